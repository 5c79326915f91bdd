"""Each public page against the home page, and how the drift grows, on the demo's data."""

import json
import subprocess
import sys

from tests.benchmarks.report import Ratio

REVISIONS = 100_000


def measured(portal, what):
    script = [sys.executable, "-m", "tests.benchmarks.page_costs", what]
    settings = portal.environment | {"DJANGO_SETTINGS_MODULE": "portal.settings"}
    return json.loads(subprocess.check_output(script, env=settings))


def ratios(portal):
    """The demo grows by adding plants, so the larger data begins with the smaller."""
    portal.run("demo", "--revisions", REVISIONS // 10)
    with_a_tenth = measured(portal, "drift")
    portal.run("demo", "--revisions", REVISIONS)
    growth = measured(portal, "drift") / with_a_tenth
    yield Ratio("a day's drift with ten times the data", growth, most=10)
    for page, ratio in measured(portal, "pages").items():
        yield Ratio(f"against the home page: {page}", ratio, most=3)
    for request, seconds in measured(portal, "seconds").items():
        yield Ratio(f"seconds of processor time: {request}", seconds)
