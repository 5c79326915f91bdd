"""A zone's year at gate closure: one request, against one for each day."""

import tempfile
import time
from datetime import date, timedelta
from pathlib import Path

from tests.benchmarks import data, probes
from tests.benchmarks.probes import YEAR
from tests.benchmarks.report import Ratio

GROUPS = {"area": probes.LARGEST.code, "group_by": "fuel", "resolution": "PT60M", "format": "csv"}


def ratios(portal):
    with tempfile.TemporaryDirectory() as folder:
        data.write(path := Path(folder, "year.zip"), [YEAR], 10_000)
        portal.run("import", path)
    days = [date(YEAR, 1, 1) + timedelta(n) for n in range(366)]
    with portal.serving() as http:

        def seconds(start, end, **more):
            started, period = time.perf_counter(), {"start": str(start), "end": str(end)}
            http.get("/api/v1/availability/", params=GROUPS | period | more).raise_for_status()
            return time.perf_counter() - started

        for hour in range(8):  # The workers load their code.
            seconds(days[0], days[9], known_at=f"{hour}:00")
        singly = sum(
            seconds(day, day + timedelta(1), as_of=f"{day - timedelta(1)}T12:00")
            for day in days[:-1]
        )
        at_once = seconds(days[0], days[-1], known_at="12:00", tz="UTC")
    yield Ratio("a zone's year at the gate, against 365 requests", at_once / singly, most=0.1)
