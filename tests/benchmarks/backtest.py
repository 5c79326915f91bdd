"""A zone's year at gate closure: one request, against one for each day."""

import tempfile
import time
from datetime import date, timedelta
from itertools import pairwise
from pathlib import Path
from statistics import median

from tests.benchmarks import data, probes
from tests.benchmarks.probes import YEAR
from tests.benchmarks.report import Ratio

BY_FUEL = {"group_by": "fuel", "resolution": "PT60M"}
SHAPES = {
    "exact steps": {},
    "hours by fuel": BY_FUEL,
    "the same as CSV": BY_FUEL | {"format": "csv"},
}
DAYS = [date(YEAR, 1, 1) + timedelta(n) for n in range(366)]


def seconds(http, start, end, **more):
    query = {"area": probes.LARGEST.code, "start": str(start), "end": str(end), "tz": "UTC"}
    started = time.perf_counter()
    http.get("/api/v1/availability/", params=query | more).raise_for_status()
    return time.perf_counter() - started


def ratios(portal):
    with tempfile.TemporaryDirectory() as folder:
        data.write(path := Path(folder, "year.zip"), [YEAR], 10_000)
        portal.run("import", path)
    with portal.serving() as http:
        for name, shape in SHAPES.items():
            singly = sum(
                seconds(http, day, end, as_of=f"{day - timedelta(1)}T12:00", **shape)
                for day, end in pairwise(DAYS)
            )
            at_once = median(
                seconds(http, DAYS[0], DAYS[-1], known_at=f"12:0{n}", **shape) for n in range(5)
            )
            yield Ratio(f"a zone's year against 365 requests: {name}", at_once / singly, most=0.1)
