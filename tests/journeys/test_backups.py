"""A backup that is cut off leaves no confidential copy behind."""

import os
import subprocess
import sys
import time
import zipfile
from contextlib import contextmanager

import pytest

from tests.support.processes import Portal, kill, running

# The command itself, but it stops after its first row until it is given a line.
PAUSING = """
from itertools import chain, islice

from portal.backups import archive
from portal.cli import main

write_rows = archive.write_rows

def pause(file, table, rows):
    first = list(islice(rows, 1))
    if first:
        archive.write_rows = write_rows
        print("paused", flush=True)
        input()
    return write_rows(file, table, chain(first, rows))

archive.write_rows = pause
main()
"""


@pytest.fixture
def portal(tmp_path):
    portal = Portal(tmp_path / "home")
    portal.run("user", "operator@example.org", "--operator")
    return portal


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "backups").mkdir()
    return tmp_path / "backups"


@contextmanager
def half_done(portal, file, **options):
    command = [sys.executable, "-c", PAUSING, "backup", file]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with running(command, env=portal.environment, cwd=portal.home, **pipes, **options) as process:
        assert process.stdout.readline() == "paused\n"
        yield process


def names_in(folder):
    return sorted(path.name for path in folder.iterdir())


def test_sigterm_removes_the_partial_copy_and_says_so_in_one_line(portal, folder):
    with half_done(portal, folder / "first.zip", stderr=subprocess.PIPE) as process:
        assert len(names_in(folder)) == 1
        process.terminate()
        assert process.wait() == 143
        # A slow machine also reports its progress.
        lines = [line for line in process.stderr if not line.startswith("Writing ")]
    assert lines == ["CommandError: The backup was stopped before it had finished.\n"]
    assert names_in(folder) == []


def test_the_next_backup_removes_a_killed_one_and_spares_a_running_one(portal, folder):
    with half_done(portal, folder / "slow.zip") as slow:
        with half_done(portal, folder / "killed.zip") as killed:
            kill(killed)
        assert portal.run("backup", folder / "next.zip").stdout.count("Removed") == 1
        assert "Wrote and checked" in slow.communicate("\n")[0]
    assert names_in(folder) == ["next.zip", "slow.zip"]


def test_what_an_earlier_release_left_goes_too_but_nothing_else(portal, folder):
    two_days_ago = time.time() - 2 * 24 * 3600
    for name, member in (("old.zip", "tables/accounts_user"), ("photos.zip", "holiday.jpg")):
        file = folder / f".{name}-a1b2c3d4" / name
        file.parent.mkdir()
        with zipfile.ZipFile(file, "w") as archive:
            archive.writestr(member, "")
        os.utime(file, (two_days_ago, two_days_ago))
    portal.run("backup", folder / "next.zip")
    assert names_in(folder) == [".photos.zip-a1b2c3d4", "next.zip"]


def test_a_portal_that_has_only_been_started_counts_as_empty(portal, folder, tmp_path):
    portal.run("backup", folder / "first.zip")
    started = Portal(tmp_path / "started")
    started.run("monitor")
    tasks = "watch_deadlines(); serve_folders(); mirror_upstreams(); deliver_messages()"
    started.run("shell", "-c", f"from ingest.tasks import *; {tasks}")
    started.run("restore", folder / "first.zip")
    assert "holds data" in started.run("restore", folder / "first.zip", status=1).stderr


def test_a_restored_portal_knows_of_its_backup(portal, folder, tmp_path):
    assert "A backup" in portal.run("check", "--deploy").stderr
    portal.run("backup", folder / "first.zip")
    restored = Portal(tmp_path / "restored")
    restored.run("restore", folder / "first.zip")
    assert "A backup" not in restored.run("check", "--deploy").stderr
