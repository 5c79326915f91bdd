"""Timing real processes and real requests."""

import random
import subprocess
import time
from datetime import date, timedelta
from itertools import product
from pathlib import Path
from statistics import median
from typing import NamedTuple

import psutil
import psycopg

from tests.benchmarks import data

YEAR = 2026
LARGEST = data.ZONES[0]
SCOPES = {"largest": LARGEST.code, "small": data.ZONES[7].code, "all": None}
CLIENT = Path(__file__).parents[2] / ".venv/clients/entsoe-apy/bin/python"


class Run(NamedTuple):
    seconds: float
    megabytes: float


def command(portal, *arguments):
    """Its whole time, and the peak of its processes' memory, with shared pages counted once."""
    peak, started = 0, time.perf_counter()
    with portal.start(*arguments, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        root = psutil.Process(process.pid)
        while True:
            try:
                process.wait(0.25)
                break
            except subprocess.TimeoutExpired:
                peak = max(peak, memory_of(root))
    assert process.returncode == 0, f"gridnotice {arguments} failed."
    return Run(time.perf_counter() - started, peak / 1e6)


def memory_of(root):
    try:
        return sum(p.memory_full_info().pss for p in (root, *root.children(recursive=True)))
    except psutil.NoSuchProcess:
        return 0


def database_bytes(portal):
    if "DATABASE_URL" not in portal.environment:
        return sum(path.stat().st_size for path in portal.home.glob("gridnotice.sqlite3*"))
    with psycopg.connect(portal.environment["DATABASE_URL"]) as connection:
        return connection.execute("SELECT pg_database_size(current_database())").fetchone()[0]


def parsing_seconds(archive, count):
    """What entsoe-apy takes for the first members of a ZIP."""
    script = Path(__file__).with_name("with_entsoe_apy.py")
    return float(subprocess.check_output([CLIENT, script, archive, str(count)]))


def timed(http, address, method="GET", **options):
    started = time.perf_counter()
    response = http.request(method, address, **options)
    assert response.status_code == 200, (address, response.status_code, response.text[:500])
    return time.perf_counter() - started, response


def _month(dice):
    first = date(YEAR, dice.randint(2, 12), 1)
    return f"start={first}&end={first + timedelta(days=31)}"


_WHOLE_YEAR = f"start={YEAR}-01-01&end={YEAR + 1}-01-01"
VIEWS = {
    "month calendar": lambda dice: f"/?month={YEAR}-{dice.randint(2, 12):02}",
    "month timeline": lambda dice: f"/timeline/?{_month(dice)}",
    "list": lambda dice: f"/outages/?page={dice.randint(1, 10)}",
    "list, API": lambda dice: f"/api/v1/outages/?order={dice.choice(('id', '-start'))}",
    "search": lambda dice: (
        "/outages/?q="
        + dice.choice((dice.choice(data.UNITS[::9]).plant_name, dice.choice(data.STOCK))).replace(
            " ", "+"
        )
    ),
    "year's availability": lambda dice: f"/availability/?{_WHOLE_YEAR}",
    "year's availability, API": lambda dice: f"/api/v1/availability/?{_WHOLE_YEAR}",
}


def address(view, scope, as_of, dice):
    moment = date(YEAR, 7, 1) + timedelta(days=dice.randrange(180))
    area = f"&area={SCOPES[scope]}" if SCOPES[scope] else ""
    return VIEWS[view](dice) + area + (f"&as_of={moment}T12:00Z" if as_of else "")


class ViewTimes(NamedTuple):
    """The seconds that each server took for the same requests."""

    released: tuple[float, ...]
    large: tuple[float, ...]
    small: tuple[float, ...]


def median_ratio(times, other_times):
    """Searches differ in cost, so the two medians could be of different requests."""
    return median(one / other for one, other in zip(times, other_times, strict=True))


def views(*servers):
    """For each view in each scope, now and as of: each server's times, measured in turns."""
    found = {}
    for case in product(VIEWS, SCOPES, (False, True)):
        dice = random.Random(0)
        asked = [address(*case, dice) + "&" * number for number in range(1 + 7)]
        rounds = [[timed(http, one)[0] for http in servers] for one in asked]
        # The first ones load templates.
        found[case] = ViewTimes(*zip(*rounds[1:], strict=True))
    return found


def full_zips(http, scratch, each_year):
    """The median times to fetch a page of 200 from `/api`, and for entsoe-apy to parse it."""
    query = f"/api?documentType=A80&biddingZone_Domain={LARGEST.code}&offset=0"
    months, rounds = min(max(100_000 // each_year, 1), 11), []  # Enough to fill the page.
    for number in range(11):
        start = date(YEAR, 1, 1) + timedelta(days=30 * number // months)
        end = start + timedelta(days=30 * months)
        seconds, page = timed(
            http, f"{query}&periodStart={start:%Y%m%d}0000&periodEnd={end:%Y%m%d}0000"
        )
        scratch.write_bytes(page.content)
        rounds.append((seconds, parsing_seconds(scratch, 200)))
    return [median(own) for own in zip(*rounds, strict=True)]
