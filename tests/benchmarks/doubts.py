"""What doubts and coverage add to the time of a sum.

No request can leave them out. So a process on the portal's data calls the view with and without.
"""

import shlex
import sys
import tempfile
import time
from pathlib import Path
from statistics import median
from unittest.mock import patch

from django.test import RequestFactory

from portal.api.power import AvailabilityView
from portal.wording.caveats import Caveats
from tests.benchmarks import data, probes
from tests.benchmarks.probes import YEAR
from tests.benchmarks.report import Ratio

ROUNDS = 15
_YEAR = f"start={YEAR}-01-01&end={YEAR + 1}-01-01"
SUMS = {
    "a year": _YEAR,
    "a zone's year": f"{_YEAR}&area={probes.LARGEST.code}",
    "a year as of its middle": f"{_YEAR}&as_of={YEAR}-07-01",
    "a year at the gate": f"{_YEAR}&known_at=12:00",
}
_IN_THE_PORTAL = (
    "import django; django.setup(); from tests.benchmarks import doubts; doubts.print_ratios()"
)


def seconds(query):
    request = RequestFactory().get(f"/api/v1/availability/?{query}")
    started = time.process_time()
    assert AvailabilityView.as_view()(request).render().status_code == 200
    return time.process_time() - started


def print_ratios():
    for query in SUMS.values():
        with_doubts, without = [], []
        for _ in range(ROUNDS):
            with_doubts.append(seconds(query))
            with patch.object(Caveats, "with_doubts", lambda caveats, *_: caveats):
                without.append(seconds(query))
        print(median(with_doubts) / median(without))


def ratios(portal):
    """This has ten years, with 100,000 revisions."""
    with tempfile.TemporaryDirectory() as folder:
        data.write(path := Path(folder, "years.zip"), range(YEAR - 9, YEAR + 1), 10_000)
        portal.run("import", path)
    settings = ["DJANGO_SETTINGS_MODULE=portal.settings", f"PYTHONPATH={Path(__file__).parents[2]}"]
    printed = portal.shell(shlex.join(["env", *settings, sys.executable, "-c", _IN_THE_PORTAL]))
    for name, ratio in zip(SUMS, printed.stdout.split(), strict=True):
        yield Ratio(f"a sum with its doubts, against without: {name}", float(ratio), most=1.2)
