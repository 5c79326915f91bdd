"""Providers' tables: how their cost grows, and what they do to other uploads."""

import csv
import io
import sys
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, timedelta
from itertools import count
from statistics import median

from documents.formats.periods import iso
from tests.benchmarks.probes import timed
from tests.benchmarks.report import Ratio
from tests.support.allocation_samples import allocation
from tests.support.samples import UNIT_2, upload

FIRST = datetime(datetime.now(UTC).year + 1, 1, 1, tzinfo=UTC)
HOUR, DAY = timedelta(hours=1), timedelta(days=1)
_numbers = count()


def plan(rows, since):
    starts = (since + 2 * HOUR * n for n in range(rows))
    lines = (f"{UNIT_2},{iso(at)},{iso(at + HOUR)},{n % 900}" for n, at in enumerate(starts))
    return "\n".join(["resource,start,end,available_mw", *lines])


def year_of_quarter_hours(http, name, rounds):
    """Configures daily auctions with so many rounds, and returns their filled template."""
    for month in range(0, 365, 31):
        instances = [
            {
                "delivery": (iso(day), iso(day + DAY)),
                "allocating": (iso(day - 5 * HOUR), iso(day - 4 * HOUR)),
            }
            for day in (FIRST + n * DAY for n in range(month, min(month + 31, 365)))
        ]
        products = [{"position": n + 1} for n in range(rounds)]
        xml = allocation(name=name, bidding=None, products=products, instances=instances)
        timed(http, "/api/v1/submissions/", "POST", content=xml)
    _, template = timed(http, f"/api/v1/obligations/template/?allocation={name}&resolution=PT15M")
    header, *rows = csv.reader(io.StringIO(template.text))
    filled = (",".join([*row[:6], str(n % 997), *row[7:]]) for n, row in enumerate(rows))
    return "\n".join([",".join(header), *filled])


def one_upload(http):
    return timed(http, "/api/v1/submissions/", "POST", content=upload(mrid=next(_numbers)))[0]


def sent(http, table, query=""):
    """The seconds that a table takes, and those of each small upload that is sent meanwhile."""
    with ThreadPoolExecutor(1) as pool:
        address = f"/api/v1/submissions/table/{query}"
        sending, waits = pool.submit(timed, http, address, "POST", content=table, timeout=900), []
        while not sending.done():
            waits.append(one_upload(http))
        seconds = sending.result()[0]
    print(
        f"{len(table):,} bytes{query}: {seconds:.1f} s, waited {max(waits):.1f} s", file=sys.stderr
    )
    return seconds, waits


def ratios(portal):
    token = portal.with_owner()
    with portal.serving() as http:
        http.headers["Authorization"] = f"Bearer {token}"
        idle = median(one_upload(http) for _ in range(20))
        sent(http, plan(10, FIRST - 30 * DAY))  # This starts the worker.
        tables = {
            "a plan of 2,000 rows": (plan(2000, FIRST), plan(20_000, FIRST + 366 * DAY)),
            "a year of quarter-hours": [year_of_quarter_hours(http, f"D{n}", n) for n in (1, 10)],
        }
        for name, (usual, large) in tables.items():
            _, waits = sent(http, usual, "?dry_run=true")
            yield Ratio(
                f"an upload while {name} is checked, against idle", median(waits) / idle, most=3
            )
            less, more = (sent(http, table)[0] for table in (usual, large))
            yield Ratio(f"time for each row, at ten times {name}", more / less / 10, most=1.5)
