"""What a release has stored opens whole in this one, upgraded as the manual says."""

import re
import subprocess
from datetime import date, timedelta
from types import SimpleNamespace
from urllib.parse import urlsplit

import pytest
from lxml import html

from tests.support import misread
from tests.support.allocation_samples import allocation, capacity
from tests.support.other_samples import NEW_PLANT, NEW_UNIT, configuration, information, network
from tests.support.people import PASSWORD
from tests.support.processes import Portal, kill, send_form, wait_for
from tests.support.receivers import mail_server, webhook_receiver
from tests.support.reference import CHECKOUT
from tests.support.samples import (
    AMPRION,
    DE_LU,
    FR,
    LINE,
    OWNER,
    PLANT,
    SMELTER,
    TENNET,
    UNIT,
    UNIT_2,
    code,
    outage,
    upload,
)

RELEASES = re.search(r"^RELEASES := (.+)", (CHECKOUT / "Makefile").read_text(), re.M)[1].split()
FIRST, SECOND = RELEASES  # A further release needs a journey of its own.
KINDS = ("outages", "market-information", "network", "capacity")
GONE, EMAIL = code("98WGONE"), "manager@example.org"
LONG = {"start": "2026-03-02T20:00Z", "end": "2026-03-03T04:00Z", "points": {1: 25}}


def command_of(release):
    command = CHECKOUT / ".venv/releases" / release / "bin/gridnotice"
    assert command.exists(), "Run: make releases"
    return command


def empty_database(database, request):
    """The settings for one. SQLite needs none."""
    if database == "postgres":
        return {"DATABASE_URL": request.getfixturevalue("postgres").new_database()}
    return {}


def imports():
    """Documents of which the first release made something wrong."""
    german = {"area": DE_LU, "units": [NEW_UNIT, GONE], "since": "2010-01-01"}
    short = LONG | {"id": 2, "end": "2026-03-02T22:00Z", "points": {1: 75}}
    return [
        outage("A77", mrid="secret", plant=SMELTER),
        outage("A77", mrid="secret", revision=2, status="A13", series=[]),
        outage(mrid="bare", unit=UNIT_2),
        outage(mrid="bare", revision=3, status="A13", series=[]),
        outage(mrid="bare", revision=2, unit=UNIT_2, area=FR),
        outage("A78", mrid="future", created="2131-01-01T00:00:00Z"),
        outage("A77", mrid="german", area=DE_LU, plant=NEW_PLANT),
        configuration(**german, control_area=TENNET),
        configuration(
            **german | {"units": [NEW_UNIT], "since": "2020-01-01"}, mrid="2", control_area=AMPRION
        ),
        network(mrid="day 1", **LONG, series=[{}, short]),
        network(mrid="day 2", **LONG, created="2026-03-04T00:00:00Z"),
    ]


def uploads():
    wide = "2025-12-01T00:00Z", "2026-04-01T00:00Z"
    return [
        upload(mrid="wide", interval=wide),
        upload(mrid="late", business="A54"),
        upload(mrid="late", business="A54", revision=2, status="A13"),
        upload("A76", mrid="load"),
        *(information(), allocation(), capacity(), b"no XML"),
    ]


def every(http, path, **query):
    page, found = http.get(f"/api/v1/{path}/", params={"page_size": 1000} | query).json(), []
    while found.extend(page["results"]) or page["next"]:
        page = http.get(page["next"]).json()
    return found


def contents(http):
    """What must not change: each revision with all its figures, and what is private."""
    kept = ("id", "mrid", "revision", "status", "created_at", "received_at", "series", "reasons")
    found = {}
    for kind in KINDS:
        for one in every(http, kind, status="all"):
            for number, revision in enumerate(every(http, f"{kind}/{one['id']}/revisions")):
                found[one["mrid"], one["id"], number] = [revision.get(name) for name in kept]
    for submission in every(http, "submissions"):
        files = (
            f"/api/v1/submissions/{submission['id']}/{end}/" for end in ("xml", "acknowledgement")
        )
        found["submission", submission["id"]] = [http.get(path).content for path in files]
    found["allocations",] = every(http, "allocations")
    found["obligations",] = sorted(one["id"] for one in every(http, "obligations"))
    found["resources",] = [one["code"] for one in every(http, "resources")]
    found["consumption",] = http.get(
        "/api/v1/consumption/", params={"start": "2026-01-01", "end": "2026-04-01"}
    ).json()["series"]
    return found


@pytest.mark.parametrize("database", ["sqlite", "postgres"])
def test_what_the_first_release_stored_opens_whole_and_corrected(database, request, tmp_path):
    shared = empty_database(database, request)
    old = Portal(tmp_path, command_of(FIRST), **shared)
    old.run("demo", "--revisions", 300)
    bearer = {"Authorization": f"Bearer {old.with_owner()}"}
    invitation = old.run("user", EMAIL, "--provider", OWNER, "--role=manager").stdout.split()[-1]
    (tmp_path / "0.csv").write_text(
        f"eic,kind,name,type,nominal_mw,area,provider\n{UNIT},generation,Again,B14,1000,BE,{OWNER}"
    )
    old.run("import", "0.csv")
    for number, document in enumerate(imports()):
        (tmp_path / f"{number:02}.xml").write_bytes(document)
    old.run("import", *sorted(tmp_path.glob("*.xml")))
    with old.serving("--workers", 1) as http:
        send_form(http, urlsplit(invitation).path, new_password1=PASSWORD, new_password2=PASSWORD)
        http.headers.update(bearer)
        sent = [
            http.post("/api/v1/submissions/", content=document).status_code
            for document in uploads()
        ]
        assert sent[:-1] == [200] * 7
        before = contents(http)
    assert len(before) > 150

    new = Portal(tmp_path)
    new.environment |= shared
    new.run("backup", "old.zip")  # It is of the old tables, as nothing has been migrated yet.
    with new.start("migrate", stderr=subprocess.PIPE, text=True) as cut_off:
        wait_for(lambda: "Bringing the stored data" in cut_off.stderr.readline(), "the rebuild")
        kill(cut_off)
    copy = tmp_path / "gridnotice.sqlite3.before-upgrade"
    assert copy.exists() == (database == "sqlite")
    with new.serving("--workers", 1) as http:
        assert not copy.exists()
        signed_in = send_form(http, "/backoffice/sign-in/", username=EMAIL, password=PASSWORD)
        assert signed_in.url.path == f"/backoffice/{OWNER}/"
        http.headers.update(bearer)
        after = contents(http)
        changed = {key[0] for key in {*before, *after} if before.get(key) != after.get(key)}
        assert changed == {"secret", "day 1"}  # One is hidden now, and the other is back.
        assert_corrected(http)
        assert "Nothing has changed" in http.post("/api/v1/submissions/", content=uploads()[0]).text
        assert http.post("/api/v1/submissions/", content=upload(mrid="wide", revision=2)).is_success
        assert new.run("rebuild").stdout.endswith("Values mended: 0.\n")
    assert new.run("verify").stdout.endswith("Faults: 0.\n")
    assert " 0 stored" in " " + new.run("import", *sorted(tmp_path.glob("*.xml"))).stdout

    # This one has the present tables, and no data.
    restored = request.getfixturevalue(f"on_{database}")
    restored.run("restore", tmp_path / "old.zip")
    with restored.serving("--workers", 1) as http:
        signed_in = send_form(http, "/backoffice/sign-in/", username=EMAIL, password=PASSWORD)
        http.headers.update(bearer)
        assert signed_in.url.path == f"/backoffice/{OWNER}/" and contents(http) == after


def assert_corrected(http):
    def mrids(kind="outages", **query):
        return {one["mrid"]: one for one in every(http, kind, **query)}

    outages = mrids(status="all")
    assert "secret" not in outages
    assert "bare" in mrids(status="withdrawn", area="FR")
    assert "created-in-future" in outages["future"]["flags"]
    assert outages["future"]["published_at"] == outages["future"]["received_at"]
    assert outages["wide"]["start"].startswith("2026-03-02")
    assert "german" in mrids(area=AMPRION).keys() - mrids(area=TENNET).keys()
    assert [one["code"] for one in every(http, "resources", parent=NEW_PLANT)] == [NEW_UNIT]
    unit = http.get(f"/api/v1/resources/{UNIT}/", params={"as_of": "2026-01-01"}).json()
    assert (unit["name"], unit["parent"], unit["location"]) == ("Again", PLANT, "Namur")
    assert "possibly-replaced" in mrids("network")["day 1"]["flags"]
    scores = http.get("/api/v1/timeliness/").json()["results"]
    assert [(s["total"], s["on_time"]) for s in scores if s["provider"] == OWNER] == [(1, 0)]


@pytest.fixture(scope="module")
def fresh(new_portal):
    """What this release makes of the second release's files."""
    portal = new_portal()
    token = import_the_misread(portal)
    with portal.serving("--workers", 1) as http:
        submit(http, token, misread.NEXT_REVISION)
        return without_ids(http)


@pytest.fixture
def smtp():
    with mail_server() as server:
        yield server


@pytest.mark.parametrize("database", ["sqlite", "postgres"])
def test_what_the_second_release_misread_is_read_again(database, fresh, smtp, request, tmp_path):
    """It is upgraded on its own database, and its backup is restored on the other."""
    alerts = {
        "EMAIL_URL": f"smtp://127.0.0.1:{smtp.port}",
        "GRIDNOTICE_ALERTS": "true",
        "GRIDNOTICE_URL": "http://127.0.0.1",
        "GRIDNOTICE_DELIVERY_SECONDS": "1",
    }
    shared = empty_database(database, request) | alerts
    old = Portal(tmp_path, command_of(SECOND), **shared)
    given = use_the_second_release(old, smtp)
    old.run("backup", "old.zip")

    upgraded = Portal(tmp_path)
    upgraded.environment |= shared
    upgraded.run("migrate")
    restored = request.getfixturevalue("on_postgres" if database == "sqlite" else "on_sqlite")
    restored.environment |= alerts
    restored.run("restore", tmp_path / "old.zip")

    for portal in (upgraded, restored):
        smtp.mails.clear()
        with portal.serving("--workers", 1) as http:
            assert megawatts_out(http) == misread.RIGHT_MW
            assert asset_codes(http) == [LINE]
            assert every(http, "market-information", status="all") == []
            assert without_ids(http) == fresh
            assert_ids_answer(http, given.changes)
            assert_cursors_resume(http, given.changes)
            assert_drafts_open(http, given.drafts)
            assert_only_news_is_mailed(http, given, smtp)
        assert portal.run("verify").stdout.endswith("Faults: 0.\n")


def import_the_misread(portal):
    """Returns the provider's token."""
    token = portal.with_owner()
    for name, data in misread.FILES.items():
        (portal.home / name).write_bytes(data)
    portal.run("import", *misread.FILES)
    return token


def submit(http, token, document):
    bearer = {"Authorization": f"Bearer {token}"}
    assert http.post("/api/v1/submissions/", content=document, headers=bearer).status_code == 200


def use_the_second_release(old, smtp):
    """Fill it, and return what its users then hold: addresses, cursors and a token."""
    token = import_the_misread(old)
    invitation = old.run("user", EMAIL, "--provider", OWNER, "--role=manager").stdout.split()[-1]
    with old.serving("--workers", 1) as http:
        submit(http, token, misread.NEXT_REVISION)
        wrong = megawatts_out(http)
        assert [case for case, mw in misread.RIGHT_MW.items() if wrong[case] == mw] == []
        assert asset_codes(http) == []

        send_form(http, urlsplit(invitation).path, new_password1=PASSWORD, new_password2=PASSWORD)
        send_form(http, "/backoffice/sign-in/", username=EMAIL, password=PASSWORD)
        drafts = {}
        for form, field in (("outage/new/", "text"), (f"resources/{UNIT}/rows/new/", "name")):
            page = send_form(http, f"/backoffice/{OWNER}/{form}", **{field: f"Half-typed {field}"})
            drafts[page.url.raw_path.decode()] = f"Half-typed {field}"

        alerts = subscribe_the_trader(http, smtp)
        return SimpleNamespace(
            token=token, drafts=drafts, alerts=alerts, changes=every(http, "changes")
        )


def subscribe_the_trader(http, smtp):
    """Returns the path of their alerts' page."""
    send_form(http, "/alerts/new/?kind=outage", email="trader@example.org")
    asking = wait_for(lambda: mails_to_the_trader(smtp), "the mail that asks to confirm")[0]
    link = urlsplit(re.search(r"http\S+", asking.get_content())[0])
    (form,) = html.fromstring(http.get(link.path).text).xpath("//form[input[@name='alert']]")
    sent = dict(form.form_values()) | {"do": "confirm"}
    confirmed = http.post(link.path, data=sent, follow_redirects=True)
    assert "Confirmed" in confirmed.text
    return confirmed.url.path


def mails_to_the_trader(smtp):
    return [mail for mail in smtp.mails if "trader@" in mail["To"]]


def megawatts_out(http):
    """By case, the mean over its day."""
    found = {}
    for case, day in misread.DAYS.items():
        period = {"start": day, "end": str(date.fromisoformat(day) + timedelta(days=1))}
        answer = http.get("/api/v1/availability/", params=period | {"resolution": "P1D"}).json()
        found[case] = sum(step["unavailable_mw"] for s in answer["series"] for step in s["steps"])
    return found


def asset_codes(http):
    (grid,) = every(http, "outages", type="A78")
    return [asset["code"] for asset in grid["series"][0]["assets"]]


def without_ids(http):
    """Every outage with all its revisions, the register, and each unit's power over time."""
    kept = ("mrid", "sender", "revision", "type", "status", "start", "end", "created_at")
    kept += ("source", "counts", "flags", "reason", "series")
    outages = []
    for one in every(http, "outages", status="all"):
        revisions = [one, *every(http, f"outages/{one['id']}/revisions")]
        outages.append([{name: revision[name] for name in kept} for revision in revisions])
    by_unit = {"start": "2026-01-01", "end": "2026-05-01", "group_by": "unit", "installed": "true"}
    return {
        "outages": sorted(outages, key=str),
        "resources": every(http, "resources"),
        "sums": http.get("/api/v1/availability/", params=by_unit).json(),
    }


def assert_ids_answer(http, changes):
    routes = {"outage": "outages", "market-information": "market-information"}
    for kind, id, url in {(one["kind"], one["id"], one["url"]) for one in changes}:
        for path in (urlsplit(url).path, f"/api/v1/{routes[kind]}/{id}/"):
            assert http.get(path, follow_redirects=True).status_code == 200, path


def assert_cursors_resume(http, changes):
    def told(results):
        return [(one["mrid"], one["revision"], one["created_at"]) for one in results]

    # What the old release had dropped comes after all that it told.
    now = every(http, "changes")
    assert told(now[: len(changes)]) == told(changes)
    for place, change in enumerate(changes, 1):
        rest = every(http, "changes", after=change["cursor"], brief="true")
        assert [one["cursor"] for one in rest] == [one["cursor"] for one in now[place:]]


def assert_drafts_open(http, drafts):
    send_form(http, "/backoffice/sign-in/", username=EMAIL, password=PASSWORD)
    for address, typed in drafts.items():
        assert typed in http.get(address).text


def assert_only_news_is_mailed(http, given, smtp):
    """Changes are mailed in order, so a mail about the upgrade would come first or be in this."""
    assert "At once" in http.get(given.alerts).text
    times = {"start": "2098-01-01T00:00Z", "end": "2098-01-02T00:00Z"}
    submit(http, given.token, upload(mrid="news", **times))
    (news,) = every(http, "outages", mrid="news")
    wait_for(lambda: any(news["id"] in mail.get_content() for mail in smtp.mails), "the news")
    (mail,) = smtp.mails
    assert set(re.findall(r"/outages/([a-z2-7]{24})/", mail.get_content())) == {news["id"]}


def test_what_the_second_release_had_queued_is_sent(smtp, tmp_path):
    """One message of each sort has failed, and a later one has not been tried."""
    settings = {
        "EMAIL_URL": f"smtp://127.0.0.1:{smtp.port}",
        "GRIDNOTICE_ALERTS": "true",
        "GRIDNOTICE_URL": "http://127.0.0.1",
        "GRIDNOTICE_MONITOR_SECONDS": "2",
    }
    old = Portal(tmp_path, command_of(SECOND), **settings)
    token = old.with_owner()
    with webhook_receiver() as hook:
        old.run("webhook", hook.url)
        with old.serving("--workers", 1) as http:
            subscribe_the_trader(http, smtp)
            smtp.answer, hook.status = "451 Try again later", 500
            submit(http, token, upload())
            wait_for(lambda: smtp.refused and hook.calls, "the first attempts")
            send_form(http, "/alerts/new/?kind=outage", email="newcomer@example.org")
            submit(http, token, upload(revision=2, status="A13"))
            wait_for(lambda: len(revisions_posted(hook)) == 2, "the second revision to be queued")

        smtp.mails.clear()
        hook.calls.clear()
        smtp.answer, hook.status = "250 OK", 200
        with Portal(tmp_path, **settings).serving("--workers", 1):
            wait_for(lambda: len(smtp.mails) == 3 and len(hook.calls) == 2, "all that was queued")
    assert list(revisions_posted(hook)) == [1, 2]
    first, last = (mail.get_content() for mail in mails_to_the_trader(smtp))
    assert "New planned outage" in first and "Withdrawn" in last


def revisions_posted(hook):
    """In the order of their first calls."""
    results = [one for call in hook.calls for one in call.json["data"]["results"]]
    return dict.fromkeys(one["revision"] for one in results)
