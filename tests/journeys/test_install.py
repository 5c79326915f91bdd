"""The product as someone gets it: installed, and run far from the checkout."""

import json
import re
import stat
import subprocess
import sys
import sysconfig
from pathlib import Path

from tests.support.processes import Portal
from tests.support.reference import CHECKOUT
from tests.support.samples import outage


def install_wheel(folder):
    """A new environment with only the wheel. It borrows the dependencies of this one."""
    subprocess.run([sys.executable, "-m", "venv", "--without-pip", folder], check=True)
    pip = [sys.executable, "-m", "pip", "--python", folder / "bin/python", "install", "--quiet"]
    subprocess.run([*pip, "--no-deps", "--disable-pip-version-check", CHECKOUT], check=True)
    packages = next(folder.glob("lib/*/site-packages"))
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    return folder / "bin/gridnotice"


def test_an_installed_wheel_imports_and_serves_the_corpus(shared, tmp_path):
    portal = Portal(tmp_path / "home", install_wheel(tmp_path / "venv"))
    for stored, unchanged in ((332, 0), (0, 332)):
        counts = json.loads(portal.run("import", shared / "corpus/outages", "--json").stdout)
        assert (counts["stored"], counts["unchanged"], counts["refused"]) == (stored, unchanged, 0)
    elexon = shared / "corpus/elexon", shared / "corpus/elexon-units"
    counts = json.loads(portal.run("import", *elexon, "--json").stdout)
    assert (counts["stored"], counts["refused"], counts["skipped"]) == (47, 0, 0)
    assert [note["message"] for note in counts["notes"]] == ["The codes of 10 units."]
    with portal.serving() as http:
        calendar = http.get("/?month=2023-03").text
        assert "Piva_G2" in calendar
        british = http.get("/?month=2026-09&area=GB").text
        assert "T_THURB-2" in british and 'class="bar' in british
        assert "Contains BMRS data" in british
        for path in re.findall(r'"(/static/[^"]+)"', calendar + http.get("/api/docs/").text):
            assert http.get(path).status_code == 200
        assert "DEBUG" not in http.get("/nowhere/").text
    assert stat.S_IMODE(Path(portal.home, "secret-key").stat().st_mode) == 0o600


def test_a_running_server_shows_an_import_at_once(portal, tmp_path):
    (tmp_path / "a.xml").write_bytes(outage())
    with portal.serving("--workers", 1) as http:
        assert http.get("/api/v1/outages/").json() == {"next": None, "results": []}
        portal.run("import", tmp_path / "a.xml")
        assert len(http.get("/api/v1/outages/").json()["results"]) == 1
        taken = portal.run("serve", "--port", http.base_url.port, status=1)
        assert "Choose another --port" in taken.stderr


def test_the_secret_key_is_kept(on_sqlite):
    portal, keys = on_sqlite, []
    for _ in range(2):
        with portal.serving("--workers", 1):
            keys.append((portal.home / "secret-key").read_text())
    assert keys[0] == keys[1]
    assert len(keys[0]) > 50


def test_simultaneous_first_imports_store_each_document_once(portal, tmp_path):
    (portal.home / "gridnotice.sqlite3").unlink(missing_ok=True)  # Both must want to migrate.
    portal.run("demo", "--revisions", 600, "--write", tmp_path / "files")
    arguments = ("import", tmp_path / "files", "--json")
    with (
        portal.start(*arguments, stdout=subprocess.PIPE) as first,
        portal.start(*arguments, stdout=subprocess.PIPE) as second,
    ):
        counts = [json.loads(process.communicate()[0]) for process in (first, second)]
    assert sum(c["stored"] for c in counts) == sum(c["unchanged"] for c in counts) == 600


def test_postgres_is_only_migrated_on_request(postgres, tmp_path):
    portal = Portal(tmp_path)
    portal.environment["DATABASE_URL"] = postgres.new_database()
    assert "gridnotice migrate" in portal.run("demo", status=1).stderr


def test_wrong_calls_exit_with_2(tmp_path):
    portal = Portal(tmp_path)
    assert "no such file" in portal.run("import", "nothing.xml", status=2).stderr
    assert "There is no command" in portal.run("imprt", status=2).stderr
    assert "serve" in portal.run("--help").stdout
    assert list(tmp_path.iterdir()) == []


def test_the_demo_keeps_to_its_own_folder_and_works_in_a_browser(tmp_path, page):
    with Portal(tmp_path).serving("--demo") as http:
        page.goto(str(http.base_url))
        page.get_by_text("Fictional data").wait_for()
        page.locator(".bar").first.click()
        page.get_by_role("heading", name="Revisions").wait_for()
        page.get_by_role("link", name="API", exact=True).click()
        page.get_by_text("/api/v1/outages/{id}/xml/").wait_for()
    assert [path.name for path in tmp_path.iterdir()] == ["demo"]
