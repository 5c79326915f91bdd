"""Measures every speed target as a ratio. `docs/performance.md` has the method."""

import argparse
import os
import subprocess
import sys
import tempfile
from contextlib import ExitStack
from pathlib import Path
from statistics import geometric_mean, median

import django

os.environ["DJANGO_SETTINGS_MODULE"] = "portal.settings"
django.setup()

from tests.benchmarks import (  # noqa: E402
    alerts,
    backtest,
    bulk_tables,
    crowds,
    data,
    doubts,
    fleet,
    pages,
    previews,
    probes,
    report,
    server,
    tables,
)
from tests.benchmarks.probes import YEAR  # noqa: E402
from tests.benchmarks.report import Ratio  # noqa: E402
from tests.support.processes import COMMAND, Portal  # noqa: E402
from tests.support.reference import CHECKOUT  # noqa: E402
from tests.support.services import Postgres  # noqa: E402

RELEASED = CHECKOUT / ".venv/releases/2dd50e0/bin/gridnotice"
YEARS = range(YEAR - 9, YEAR + 1)
PARTS = {
    "tables": tables.ratios,
    "previews": previews.ratios,
    "alerts": alerts.ratios,
    "backtest": backtest.ratios,
    "doubts": doubts.ratios,
    "fleet": fleet.ratios,
    "bulk": bulk_tables.ratios,
    "pages": pages.ratios,
}
OF_A_PERIOD = (
    "month calendar",
    "month timeline",
    "year's availability",
    "year's availability, API",
)


def loading(released, large, small, folder, each_year):
    """`small` gets the last year, and the others all ten: a year at a time, and in turns."""
    old = new = 0
    for year in YEARS:
        runs = [probes.command(one, "import", folder / f"{year}.zip") for one in (released, large)]
        old, new = old + runs[0].seconds, new + runs[1].seconds
    alone = probes.command(small, "import", folder / f"{YEAR}.zip")
    yield Ratio("revisions imported a second", len(YEARS) * each_year / new)
    yield Ratio("MB of database", probes.database_bytes(large) / 1e6)
    yield Ratio("import rate, against 2dd50e0", old / new, least=0.9)
    yield Ratio("import rate into ten times the data", alone.seconds / runs[1].seconds, least=0.7)


def memory(large, small, spare, folder):
    more, less = (
        probes.command(spare, "import", *(folder / f"{year}.zip" for year in years)).megabytes
        for years in (YEARS[:-1], YEARS[-1:])
    )
    yield Ratio("memory to import nine times as much", more / less, most=1.5)
    export = ("export", "--format=xml", "--status=all", "--output", folder / "out.zip")
    more, less = (probes.command(one, *export).megabytes for one in (large, small))
    yield Ratio("memory to export ten times as much", more / less, most=1.5)


def viewing(released, large, small):
    found = probes.views(released, large, small)
    slower, growth = [], []
    for (view, scope, as_of), times in found.items():
        slower.append(probes.median_ratio(times.large, times.released))
        if view in OF_A_PERIOD:
            growth.append(probes.median_ratio(times.large, times.small))
        ms = [f"{1000 * median(seconds):.0f} ms" for seconds in times]
        print(view, scope, as_of, *ms, f"{slower[-1]:.2f}", sep="\t", file=sys.stderr)
        if scope == "all" and not as_of:
            yield Ratio(f"ms for all areas: {view}", 1000 * median(times.large))
    yield Ratio("uncached views against 2dd50e0, geometric mean", geometric_mean(slower), most=1.2)
    yield Ratio("the worst of them", max(slower), most=1.2)
    yield Ratio("a view of a period with ten times the data, the worst", max(growth), most=2)


def long_answers(http, token):
    for name, address in (
        ("sums", crowds.SUMS.replace(str(YEAR - 4), str(YEAR))),
        ("outages", f"/api/v1/outages/export/?start={YEAR}-01-01&end={YEAR}-12-01"),
    ):
        cost = crowds.workbook_against_csv(http, address)
        yield Ratio(f"processor time for a workbook of {name}, against CSV", cost, most=5)
    listed, in_period, megabytes = crowds.long_notice(http, token)
    yield Ratio(
        "an uncached list with a notice of 35,040 points, against a short one", listed, most=2
    )
    yield Ratio("the same with a period", in_period, most=2)
    yield Ratio("that notice's page, in MB", megabytes, most=1)


def with_provider(portal, folder):
    portal.run("import", folder / "register.csv")
    made = portal.run("provider", data.PROVIDER, "--name=Provider", "--area", probes.LARGEST.code)
    return made.stdout.split()[-1]


def monitor_pass(portal, obligations):
    script = [sys.executable, "-m", "tests.benchmarks.obligations", str(obligations)]
    settings = portal.environment | {"DJANGO_SETTINGS_MODULE": "portal.settings"}
    return float(subprocess.check_output(script, env=settings))


def measure(new_portal, folder, each_year, up_to):
    for year in YEARS:
        data.write(folder / f"{year}.zip", [year], each_year)
    (folder / "register.csv").write_bytes(data.register(data.UNITS[:3]))
    portals = new_portal("released", RELEASED), new_portal("large"), new_portal("small")
    yield from loading(*portals, folder, each_year)
    if up_to == "all":
        yield from memory(*portals[1:], new_portal("spare"), folder)
    tokens = [with_provider(portal, folder) for portal in portals]
    with ExitStack() as stack:
        yield from viewing(*(stack.enter_context(portal.serving()) for portal in portals))
    if up_to == "views":
        return
    yield from server.ratios(portals[:2], tokens[:2])
    if up_to == "server":
        return
    with portals[1].serving() as large:
        yield from fleet.against_the_plain_sum(large)
        fetching, parsing = probes.full_zips(large, folder / "page.zip", each_year)
        yield Ratio(
            "a ZIP of 200 from `/api`, against entsoe-apy's time to parse it",
            fetching / parsing,
            most=0.5,
        )
        yield from long_answers(large, tokens[1])
    few, many = (monitor_pass(portals[2], count) for count in (each_year // 2, 5 * each_year))
    yield Ratio("a monitor pass with ten times the obligations", many / few, most=2)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--revisions", type=int, default=100_000, help="default: %(default)s")
    parser.add_argument(
        "--only", choices=("SQLite", "PostgreSQL"), default="SQLite", help="default: %(default)s"
    )
    parser.add_argument(
        "--up-to",
        choices=("views", "server", "all"),
        default="all",
        help="stop after the import and the views, or after the server (default: %(default)s)",
    )
    parser.add_argument("--part", choices=PARTS, help="only this part, which needs no history")
    options = parser.parse_args()
    each_year = options.revisions // 10
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="gridnotice-")))
        postgres = stack.enter_context(Postgres()) if options.only == "PostgreSQL" else None

        def new_portal(name, command=COMMAND):
            shared = {"DATABASE_URL": postgres.new_database()} if postgres else {}
            portal = Portal(folder / name, command, **shared)
            portal.run("migrate")
            return portal

        print(report.head(options.only))
        if options.part:
            ratios = PARTS[options.part](new_portal(options.part))
        else:
            ratios = measure(new_portal, folder, each_year, options.up_to)
        for ratio in ratios:
            print(ratio.row(), flush=True)


if __name__ == "__main__":
    main()
