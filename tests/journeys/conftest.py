import shutil

import pytest
from playwright.sync_api import sync_playwright

from tests.support.prepared import PreparedHomes
from tests.support.processes import Portal
from tests.support.services import Postgres


@pytest.fixture(scope="session")
def postgres():
    with Postgres() as server:
        yield server


@pytest.fixture(scope="session")
def new_portal(tmp_path_factory, worker_id):
    """Makes an installation on SQLite, with the demo of so many revisions if one is asked for."""
    folder = tmp_path_factory.getbasetemp()
    # Each worker has a folder of its own, inside that of the whole run.
    prepared = PreparedHomes(folder if worker_id == "master" else folder.parent)

    def copy(*, demo=None, **environment):
        home = tmp_path_factory.mktemp("portal") / "home"
        original = prepared.migrated() if demo is None else prepared.with_demo(demo)
        return Portal(shutil.copytree(original, home), **environment)

    return copy


@pytest.fixture(scope="session")
def migrated_postgres(postgres, tmp_path_factory):
    address = postgres.new_database()
    Portal(tmp_path_factory.mktemp("migrated"), DATABASE_URL=address)
    return address


@pytest.fixture
def on_sqlite(new_portal):
    return new_portal()


@pytest.fixture
def on_postgres(postgres, migrated_postgres, tmp_path):
    portal = Portal(tmp_path / "home")
    portal.environment["DATABASE_URL"] = postgres.new_database(like=migrated_postgres)
    return portal


@pytest.fixture(params=["sqlite", "postgres"])
def portal(request):
    """A new installation, on each database in turn."""
    return request.getfixturevalue(f"on_{request.param}")


@pytest.fixture(scope="module")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    assert program, "Chromium is not installed."
    quiet = ["--disable-background-networking", "--disable-component-update"]
    # The name leads to this machine, and unlike 127.0.0.1 it is no secure context.
    plain_host = ["--host-resolver-rules=MAP portal.test 127.0.0.1", "--no-proxy-server"]
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=quiet + plain_host)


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
