import shutil

import pytest
from playwright.sync_api import sync_playwright

from tests.support.processes import Portal
from tests.support.services import Postgres


@pytest.fixture(scope="session")
def postgres():
    with Postgres() as server:
        yield server


@pytest.fixture(params=["sqlite", "postgres"])
def portal(request, tmp_path):
    """A new installation, on each database in turn."""
    if request.param == "sqlite":
        return Portal(tmp_path / "home")
    database = request.getfixturevalue("postgres").new_database()
    return Portal(tmp_path / "home", DATABASE_URL=database)


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    assert program, "Chromium is not installed."
    quiet = ["--disable-background-networking", "--disable-component-update"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=quiet)


@pytest.fixture
def page(browser):
    """A tab that fails the test on a console error, or on a request to another host."""
    context, complaints = browser.new_context(), []
    tab = context.new_page()
    tab.set_default_timeout(20_000)
    tab.on("console", lambda message: message.type == "error" and complaints.append(message.text))
    tab.on("pageerror", lambda error: complaints.append(error.message))

    def refuse(route):
        complaints.append(route.request.url)
        route.abort()

    context.route(lambda url: not url.startswith("http://127.0.0.1:"), refuse)
    tab.complaints = complaints
    yield tab
    context.close()
    assert complaints == []
