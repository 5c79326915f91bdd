import os

import pytest
from hypothesis import HealthCheck, settings

from tests.support import reference

EVERYTHING = os.environ.get("TEST_EVERYTHING") == "1"

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")


def pytest_runtest_setup(item):
    if "journeys" in item.path.parts and not EVERYTHING:
        pytest.skip("needs real servers or a browser: set TEST_EVERYTHING=1")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item, call):
    report = yield
    if report.skipped and EVERYTHING:
        report.outcome = "failed"
        report.longrepr = f"With TEST_EVERYTHING=1 no test may skip. {report.longrepr[-1]}"
    return report


@pytest.fixture(scope="session")
def shared():
    """ENTSO-E's schemas and real documents, which are not part of the project."""
    return reference.folder()
