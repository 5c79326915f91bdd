"""Backups are made and restored by a release that has squashed its migrations."""

import shutil
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import pytest

from portal.accounts import migrations
from tests.support.processes import Portal

# Django's own command line, with the migrations of one app taken from the folder beside it.
PROGRAM = """#!{python}
import os

from django.conf import settings
from django.core.management import execute_from_command_line

os.environ["DJANGO_SETTINGS_MODULE"] = "portal.settings"
settings.MIGRATION_MODULES = {{"accounts": "migrations"}}
execute_from_command_line()
"""
SQUASHED = ("0001_initial", "0002_single_sign_on", "0003_password_despite_sso")
OPERATOR = "operator@example.org"


@pytest.fixture
def later_release(tmp_path):
    """The command of a release in which the first three migrations of accounts are squashed."""
    shutil.copytree(Path(migrations.__file__).parent, tmp_path / "migrations")
    command = tmp_path / "gridnotice"
    command.write_text(PROGRAM.format(python=sys.executable))
    command.chmod(0o700)
    Portal(tmp_path / "developer", command).run("squashmigrations", "accounts", "0003", "--noinput")
    return command


@pytest.fixture
def portal(new_portal):
    portal = new_portal()
    portal.run("user", OPERATOR, "--operator")
    return portal


def delete_old_files(tmp_path):
    for name in SQUASHED:
        (tmp_path / "migrations" / f"{name}.py").unlink()


def assert_restores(command, file, home):
    restored = Portal(home, command)
    restored.run("restore", file)
    restored.run("migrate", "--check")
    (database,) = home.glob("gridnotice*.sqlite3")
    with closing(sqlite3.connect(database)) as connection:
        assert connection.execute("SELECT email FROM accounts_user").fetchall() == [(OPERATOR,)]


def test_data_that_has_had_all_of_them_needs_no_old_files(portal, later_release, tmp_path):
    upgraded = Portal(portal.home, later_release)
    upgraded.run("backup", tmp_path / "before.zip")
    upgraded.run("migrate")  # This records the squashed migration beside the old ones.
    upgraded.run("backup", tmp_path / "after.zip")

    assert_restores(later_release, tmp_path / "after.zip", tmp_path / "first")
    delete_old_files(tmp_path)
    assert_restores(later_release, tmp_path / "before.zip", tmp_path / "second")


def test_data_that_has_had_some_of_them_needs_the_old_files(portal, later_release, tmp_path):
    portal.run("migrate", "accounts", "0002")
    Portal(portal.home, later_release).run("backup", tmp_path / "old.zip")
    assert_restores(later_release, tmp_path / "old.zip", tmp_path / "first")

    delete_old_files(tmp_path)
    refused = Portal(tmp_path / "second", later_release).run(
        "restore", tmp_path / "old.zip", status=1
    )
    assert "Bring it up to date with an earlier release first" in refused.stderr
