"""Processes are killed and disks fill up, and a backup brings everything back."""

import json
import resource

from ingest.pipeline import BATCH_DOCUMENTS
from tests.support.files import numbered
from tests.support.processes import group_of, kill, wait_for
from tests.support.reference import documented
from tests.support.samples import outage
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

    backup, restore = documented("SQLite" if on_sqlite else "PostgreSQL")
    with portal.serving("--workers", 1) as http:
        traffic.settle(signed(http, token))
        if on_sqlite:
            with portal.limited("--fsize=500000"):
                failed = portal.run("import", "many.zip", status=1).stderr
            assert failed.endswith("The database failed: disk I/O error\n")
        kill_an_import(portal, http)
        portal.shell(backup)

    portal.environment["GRIDNOTICE_HOME"] = str(tmp_path / "restored")
    if not on_sqlite:
        portal.environment["DATABASE_URL"] = request.getfixturevalue("postgres").new_database()
    total = IMPORTED + len(traffic.acknowledged | traffic.unanswered)
    assert f"Checked {total:,} documents, {total:,} revisions" in portal.shell(restore).stdout
