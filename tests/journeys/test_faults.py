"""Processes are killed and disks fill up, and a backup brings everything back."""

import json
import resource
import stat

from ingest.pipeline import BATCH_DOCUMENTS
from tests.support.files import numbered
from tests.support.processes import Portal, group_of, kill, wait_for
from tests.support.reference import documented
from tests.support.samples import outage, upload
from tests.support.traffic import Traffic

IMPORTED = 5 * BATCH_DOCUMENTS + 100


def signed(http, token):
    http.headers["Authorization"] = f"Bearer {token}"
    return http


def fill_the_disk(portal, http, traffic):
    """The kernel refuses writes past a size, as it does when there is no room."""

    def limit_files(size):
        for id in group_of(http.process):
            resource.prlimit(id, resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

    # A little room is left, so that a commit breaks off in the middle.
    size = (portal.home / "gridnotice.sqlite3-wal").stat().st_size + 10_000
    limit_files(size)
    wait_for(lambda: len(traffic.unanswered) > 8, "uploads to fail")
    assert traffic.following(16) == {200, 503}  # Reading goes on.
    limit_files(resource.RLIM_INFINITY)
    wait_for(lambda: traffic.following(16) == {200}, "the recovery")


def kill_an_import(portal, http):
    """Only its first process is killed, as the kernel does when memory runs out."""
    with portal.start("import", "many.zip") as process:
        wait_for(lambda: http.get("/api/v1/outages/?mrid=imported-0").json()["results"], "a batch")
        process.kill()
        wait_for(lambda: not group_of(process), "its other processes to end")
    counts = json.loads(portal.run("import", "many.zip", "--json").stdout)
    assert counts["stored"] and counts["unchanged"]
    assert counts["stored"] + counts["unchanged"] == IMPORTED


def test_faults_lose_nothing_and_neither_does_a_backup(portal, request, tmp_path):
    token, traffic = portal.with_owner(), Traffic()
    on_sqlite = "DATABASE_URL" not in portal.environment
    many = (outage("A77", mrid=f"imported-{number}") for number in range(IMPORTED))
    (portal.home / "many.zip").write_bytes(numbered(many))

    with portal.serving("--workers", 1) as http, traffic.through(*[signed(http, token)] * 4):
        assert traffic.following(24) == {200}
        if on_sqlite:
            fill_the_disk(portal, http, traffic)
        kill(http.process)
        wait_for(lambda: None in traffic.answers, "a request to break off")

    backup, restore = documented("Backup")
    with portal.serving("--workers", 1) as http:
        traffic.settle(signed(http, token))
        if on_sqlite:
            with portal.limited("--fsize=500000"):
                failed = portal.run("import", "many.zip", status=1).stderr
            assert failed.endswith("The database failed: disk I/O error\n")
        kill_an_import(portal, http)
        with traffic.through(http, http):
            before = set(traffic.acknowledged)
            portal.shell(backup)
            assert len(traffic.acknowledged) > len(before)
        theirs = everything(http)
    (file,) = portal.home.glob("portal-*.zip")
    assert stat.S_IMODE(file.stat().st_mode) == 0o600
    assert "holds data" in portal.run("restore", file, status=1).stderr

    # It goes to the other database, which the journey on that one does the other way round.
    restored = Portal(tmp_path / "restored")
    if on_sqlite:
        restored.environment["DATABASE_URL"] = request.getfixturevalue("postgres").new_database()
    (cut := restored.home / "cut.zip").write_bytes(file.read_bytes()[:-999])
    assert "cut short" in restored.run("restore", cut, status=1).stderr
    (restored.home / "portal-2026-03-01.zip").write_bytes(file.read_bytes())
    assert restored.shell(restore).stdout.endswith("Faults: 0.\n")
    assert len({(one.home / "secret-key").read_text() for one in (portal, restored)}) == 1
    with restored.serving("--workers", 1) as http:
        ours = everything(signed(http, token))
        assert len(ours) >= IMPORTED + len(before) and ours == theirs[: len(ours)]
        assert http.get("/api/v1/outages/?q=Rivi&page_size=1").json()["results"]
        assert http.post("/api/v1/submissions/", content=upload(mrid="after")).status_code == 200


def everything(http):
    address, found = "/api/v1/changes/?page_size=1000", []
    while address:
        page = http.get(address).json()
        found, address = found + [one | {"url": ""} for one in page["results"]], page["next"]
    return found
