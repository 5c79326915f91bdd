import os
from collections import Counter, defaultdict

import pytest
from django.core.signals import setting_changed
from hypothesis import HealthCheck, settings

pytest.register_assert_rewrite("tests.support")

from ingest.demo import generate  # noqa: E402
from portal.accounts.models import Role  # noqa: E402
from portal.serving import public  # noqa: E402
from tests.support import cast, connections, endpoint, people, reference  # noqa: E402

EVERYTHING = os.environ.get("TEST_EVERYTHING") == "1"
# The tests in these folders take longest.
LONG = ("journeys", "walks")

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption(
        "--database-only",
        action="store_true",
        help="run only the tests that use the database of DATABASE_URL",
    )


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    if config.getoption("--database-only"):
        config.hook.pytest_deselected(items=[item for item in items if not uses_database(item)])
        items[:] = [item for item in items if uses_database(item)]
    # The long ones go first, so that no worker is left alone with one at the end.
    items.sort(key=lambda item: item.path.parent.name not in LONG)


def uses_database(item):
    """pytest-django keeps any other test from the database. Journeys start their own."""
    has_fixture = "db" in item.fixturenames or "transactional_db" in item.fixturenames
    return has_fixture or item.get_closest_marker("django_db") is not None


def pytest_runtest_setup(item):
    if item.path.parent.name == "journeys" and not EVERYTHING:
        pytest.skip("needs real servers or a browser: set TEST_EVERYTHING=1")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if report.skipped and EVERYTHING and not lacks_reference_files(report):
        report.outcome = "failed"
        report.longrepr = f"With TEST_EVERYTHING=1 no test may skip. {report.longrepr[-1]}"
    return report


def lacks_reference_files(report):
    return not reference.is_there() and report.longrepr[-1].endswith(reference.NOT_THERE)


def pytest_terminal_summary(terminalreporter):
    """Say in one place what was left out, and why."""
    files_by_reason = defaultdict(list)
    for report in terminalreporter.stats.get("skipped", []):
        reason = report.longrepr[-1].removeprefix("Skipped: ")
        files_by_reason[reason].append(report.nodeid.partition("::")[0])
    for reason, files in files_by_reason.items():
        terminalreporter.section(f"Left out: {len(files)} tests")
        terminalreporter.line(f"Each {reason}.")
        for file, count in sorted(Counter(files).items()):
            terminalreporter.line(f"{count:5} in {file}")


@pytest.fixture(autouse=True)
def no_kept_answers():
    """A server keeps answers for as long as the data stays, and its settings never change."""

    def forget(**about):
        public.forget()

    forget()
    setting_changed.connect(forget)
    yield
    setting_changed.disconnect(forget)


@pytest.fixture(scope="session")
def django_db_setup(django_db_setup):
    with connections.closing_those_of_other_threads():
        yield


@pytest.fixture(scope="session")
def shared():
    """ENTSO-E's schemas and real documents, which are not part of the project."""
    return reference.folder()


@pytest.fixture
def short_demo(monkeypatch):
    """The demo covers a few weeks, where its size does not matter."""
    monkeypatch.setattr(generate, "WEEKS", range(-8, 9))


@pytest.fixture
def owner(db, client):
    """A provider for Belgium and the Netherlands, with a register of resources."""
    return cast.owner(client)


@pytest.fixture
def rival(db, client):
    """A provider for Belgium and France."""
    return cast.rival(client)


@pytest.fixture
def entsoe(db, settings, tmp_path):
    """Forwarding is on, and this is the other side of its folders."""
    return endpoint.Endpoint(settings, tmp_path)


@pytest.fixture
def editor(owner):
    """Somebody who publishes for the owner."""
    return people.Person("editor@example.org", owner.party, Role.EDITOR)


@pytest.fixture
def manager(owner):
    return people.Person("manager@example.org", owner.party, Role.MANAGER)


@pytest.fixture
def operator(db):
    return people.Person("operator@example.org", is_superuser=True)
