"""A grid operator goes live by `docs/going-live.md`, and a second Gridnotice plays ENTSO-E."""

import os
import re
import shutil
import signal
import sqlite3
import zlib
from contextlib import ExitStack, closing, contextmanager
from types import SimpleNamespace

import pytest

from tests.support.cast import Ack
from tests.support.endpoint import field
from tests.support.ports import free_port
from tests.support.processes import Portal, wait_for
from tests.support.receivers import mail_server
from tests.support.reference import CHECKOUT, documented, schema_errors
from tests.support.samples import PORTAL as ENTSO_E
from tests.support.samples import code, upload
from tests.support.services import Redis

GRID, OWNER = "99XEXAMPLE-GRID3", "99XEXAMPLE-----Q"
PLANT, UNIT, NEW_UNIT = "99WPLANT-------H", "99WUNIT--------D", code("99WNEW")
PEOPLE = {"desk@example.org", "operator@example.org"}
PATIENCE = 180  # Seconds. Only a failing run waits so long.
QUICK = {
    "GRIDNOTICE_MONITOR_SECONDS": "1",
    "GRIDNOTICE_FOLDER_QUIET_SECONDS": "0.2",
    # On a busy machine, other answers may be late too. They still count.
    "GRIDNOTICE_FORWARD_WAIT_MINUTES": "0.05",
}


def notice(mrid, revision=1, unit=UNIT, **given):
    """An outage from the owner's unchanged system, which names ENTSO-E as its receiver."""
    return upload(mrid=mrid, revision=revision, sender=OWNER, plant=PLANT, unit=unit, **given)


def follow(portal, heading, block=0, port=8001):
    """Run a block of the page as in a terminal, whose exports last. Returns what it prints."""
    script = documented(heading, "going-live")[block].replace(":8001/", f":{port}/")
    printed, _, variables = portal.shell(f"{script}printf '\\0'; env -0").stdout.partition("\0")
    for variable in variables.split("\0"):
        name, _, value = variable.partition("=")
        if name.startswith("GRIDNOTICE_"):
            portal.environment[name] = value
    return printed


def token_in(printed):
    return printed.partition("shown only this once:\n")[2].split()[0]


def results(http, route, **parameters):
    response = http.get(f"/api/v1/{route}/", params=parameters)
    assert response.status_code == 200, response.text
    return response.json()["results"]


def publish(http, document):
    ack = Ack(http.post("/api/v1/submissions/", content=document))
    assert (ack.status, ack.codes) == (200, ["A01"]), ack
    return ack.id


@pytest.fixture(scope="module")
def prepared(shared, new_portal, tmp_path_factory):
    """The operator's home folder, with the old system's files and the stand-in's data."""
    home = tmp_path_factory.mktemp("going-live") / "operator"
    (home / "old-system").mkdir(parents=True)
    (home / "old-system/1.xml").write_bytes(notice("OUT-7"))
    shutil.copy(CHECKOUT / "docs/outage.xml", home)
    register = (CHECKOUT / "docs/register.md").read_text()
    (home / "resources.csv").write_text(re.search(r"```csv\n(.*?)```", register, re.DOTALL)[1])

    stand_in = Portal(shutil.move(new_portal().home, home / "stand-in"), HOME=str(home), **QUICK)
    stand_in.environment["TOKEN"] = token_in(follow(stand_in, "Set up the stand-in"))
    pristine = shutil.copytree(home, home.with_name("pristine"))
    return SimpleNamespace(home=home, stand_in=stand_in, pristine=pristine)


class Rehearsal:
    """The two portals, running. `http` is the owner's client, and `entsoe` the grid operator's."""

    def __init__(self, stack, portal, prepared):
        self.stack, self.portal = stack, portal
        self.home, self.stand_in = prepared.home, prepared.stand_in
        # The stand-in has stored its folder's path, so each rehearsal takes place there.
        shutil.rmtree(self.home)
        shutil.copytree(prepared.pristine, self.home)
        self.smtp = stack.enter_context(mail_server())
        portal.environment |= QUICK | {
            "HOME": str(self.home),
            "EMAIL_URL": f"smtp://127.0.0.1:{self.smtp.port}",
            "GRIDNOTICE_OPERATOR_EMAIL": "operator@example.org",
        }
        self.token = token_in(follow(portal, "Prepare a portal"))

        port = free_port()
        self.entsoe = stack.enter_context(self.stand_in.serving("--workers", 1, port=port))
        self.entsoe.headers["Authorization"] = f"Bearer {self.stand_in.environment['TOKEN']}"
        assert "<code>A01</code>" in follow(self.stand_in, "Set up the stand-in", 1, port)
        report = follow(portal, "Connect the two", port=port)
        assert "Forwarding is on for Example Power.\nRevisions: 0 waiting, 0 sent" in report

        portal.environment["PYTHONPATH"] = str(CHECKOUT / "tests/support/crashing")
        self.workers = []
        if "DATABASE_URL" in portal.environment:
            portal.environment["REDIS_URL"] = stack.enter_context(Redis()).url
            for name in ("one", "two"):
                worker = portal.celery("worker", "--concurrency=2", f"--hostname={name}")
                self.workers.append(stack.enter_context(worker))
            stack.enter_context(portal.celery("beat"))
        self.serve()

    def serve(self):
        self.http = self.stack.enter_context(self.portal.serving("--workers", 1))
        self.http.headers["Authorization"] = f"Bearer {self.token}"

    def forwarding(self, id, revision, state):
        """Wait until a revision is in a state, and return its row."""

        def probe():
            rows = results(self.http, "forwardings", id=id, state=state)
            return {row["revision"]: row for row in rows}.get(revision)

        return wait_for(probe, f"revision {revision} of {id} to be {state}", PATIENCE)

    def wait_until_people_are_told(self, subject, words):
        def recipients():
            addresses = set()
            for mail in list(self.smtp.mails):
                text = " ".join(mail.get_body(["plain"]).get_content().split())
                if subject in mail["Subject"] and words in text:
                    addresses.add(mail["To"])
            return addresses

        wait_for(lambda: recipients() == PEOPLE, f"the mails on {words}", PATIENCE)

    @contextmanager
    def stand_in_frozen(self):
        os.killpg(self.entsoe.process.pid, signal.SIGSTOP)
        yield
        os.killpg(self.entsoe.process.pid, signal.SIGCONT)

    def files_at_the_stand_in(self):
        """The bytes of every upload that it got, accepted or not, oldest first."""
        path = self.stand_in.home / "gridnotice.sqlite3"
        query = """
            SELECT compressed FROM documents_receipt
            WHERE id IN (SELECT receipt_id FROM documents_submission) ORDER BY id
        """
        with closing(sqlite3.connect(path, timeout=PATIENCE)) as database:
            return [zlib.decompress(data) for (data,) in database.execute(query)]


def an_owners_file_is_accepted(rehearsal):
    follow(rehearsal.portal, "Send the first notice")
    answers = rehearsal.home / "owners/example/out"
    (answer,) = wait_for(lambda: list(answers.glob("*.xml")), "the owner's answer", PATIENCE)
    ack = Ack(SimpleNamespace(status_code=None, content=answer.read_bytes()))
    assert ack.codes == ["A01"], ack
    assert rehearsal.forwarding(ack.id, 1, "accepted")["mrid"] == ack.id
    return ack.id


def the_adopted_outage_is_extended(rehearsal):
    id = publish(rehearsal.http, notice("OUT-7", 2, end="2026-03-05T00:00Z"))
    assert rehearsal.forwarding(id, 2, "accepted")["mrid"] == "OUT-7"


def a_rejection_is_mended(rehearsal):
    def register_the_new_unit(portal):
        header = "eic,kind,name,type,nominal_mw,area,parent"
        row = f"{NEW_UNIT},generation,New unit,B14,500,BE,{PLANT}"
        (portal.home / "new.csv").write_text(f"{header}\n{row}\n")
        portal.run("import", "new.csv")

    register_the_new_unit(rehearsal.portal)
    id = publish(rehearsal.http, notice("new-unit", unit=NEW_UNIT))
    rejected = rehearsal.forwarding(id, 1, "rejected")
    assert NEW_UNIT in str(rejected["reasons"]) and not rejected["settled"]
    rehearsal.wait_until_people_are_told("ENTSO-E has rejected new-unit", NEW_UNIT)

    register_the_new_unit(rehearsal.stand_in)
    publish(rehearsal.http, notice("new-unit", 2, unit=NEW_UNIT))
    rehearsal.forwarding(id, 2, "accepted")
    assert rehearsal.forwarding(id, 1, "rejected")["settled"]
    return id


def an_acknowledgement_never_comes(rehearsal):
    """The file reaches the stand-in by its API, so that no answer is written to the folder."""
    with rehearsal.stand_in_frozen():
        times = {"start": "2026-04-01T00:00Z", "end": "2026-04-02T00:00Z"}
        id = publish(rehearsal.http, notice("unheard", **times))
        rehearsal.forwarding(id, 1, "unanswered")
        (path,) = (rehearsal.home / "exchange/in").glob("gridnotice_*.xml")
        collected = path.rename(rehearsal.home / path.name)
    publish(rehearsal.entsoe, collected.read_bytes())
    rehearsal.wait_until_people_are_told("ENTSO-E has not acknowledged", "unheard, revision 1")
    return id


def the_sender_is_killed_between_commit_and_file(rehearsal):
    senders = rehearsal.workers or [rehearsal.http.process]
    (rehearsal.home / "crash").touch()
    # This comes by folder, as `serve` might die before it has answered an upload.
    unfinished = rehearsal.home / "owners/example/in/extension.tmp"
    unfinished.write_bytes(notice("OUT-7", 3, end="2026-03-07T00:00Z"))
    unfinished.rename(unfinished.with_suffix(".xml"))
    wait_for(lambda: -signal.SIGKILL in [s.poll() for s in senders], "the crash", PATIENCE)
    name, exchange = (rehearsal.home / "crashed").read_text(), rehearsal.home / "exchange/in"

    if not rehearsal.workers:  # Otherwise, the second worker goes on.
        assert [path.name for path in exchange.glob("gridnotice_*")] == [f"{name}.tmp"]
        rehearsal.serve()
    newest = results(rehearsal.http, "forwardings")[0]
    assert rehearsal.forwarding(newest["id"], 3, "accepted")["mrid"] == "OUT-7"
    assert not (exchange / f"{name}.tmp").exists()


def nothing_differs(rehearsal):
    def is_reconciled():
        report = rehearsal.http.get("/api/v1/reconciliation/").json()
        return (report["results"], report["agreeing"], report["reliable"]) == ([], 4, True)

    wait_for(is_reconciled, "all four notices to agree", PATIENCE)
    # Each has come back from the stand-in, and counts once.
    counting = [outage["counts"] for outage in results(rehearsal.http, "outages")]
    assert sorted(counting) == [False] * 4 + [True] * 4


def test_from_the_old_systems_files_to_nothing_left_to_reconcile(portal, prepared):
    with ExitStack() as stack:
        rehearsal = Rehearsal(stack, portal, prepared)
        first = an_owners_file_is_accepted(rehearsal)
        the_adopted_outage_is_extended(rehearsal)
        mended = a_rejection_is_mended(rehearsal)
        unheard = an_acknowledgement_never_comes(rehearsal)
        the_sender_is_killed_between_commit_and_file(rehearsal)
        nothing_differs(rehearsal)

        states = [row["state"] for row in results(rehearsal.http, "forwardings")]
        assert sorted(states) == ["accepted"] * 4 + ["rejected", "unanswered"]
        at_entsoe = [outage["revision"] for outage in results(rehearsal.entsoe, "outages")]
        assert sorted(at_entsoe) == [1, 1, 2, 3]
        _old_notice, *forwarded = rehearsal.files_at_the_stand_in()

    assert [(field(xml, "mRID"), field(xml, "revisionNumber")) for xml in forwarded] == [
        (first, "1"),
        ("OUT-7", "2"),
        (mended, "1"),
        (mended, "2"),
        (unheard, "1"),
        ("OUT-7", "3"),
    ]
    (portal.home / "forwarded").mkdir()
    for number, xml in enumerate(forwarded):
        assert schema_errors(xml) == []
        assert field(xml, "sender_MarketParticipant.mRID") == GRID
        assert field(xml, "receiver_MarketParticipant.mRID") == ENTSO_E
        (portal.home / f"forwarded/{number}.xml").write_bytes(xml)
    assert "6 of 6 documents pass" in portal.run("validate", "forwarded").stderr
    assert "Its notices are not passed on to ENTSO-E." in follow(portal, "The way back")
