"""Measures every speed target on SQLite and PostgreSQL. `docs/performance.md` has the method."""

import argparse
import os
import subprocess
import sys
import tempfile
import zipfile
from contextlib import ExitStack
from pathlib import Path
from statistics import harmonic_mean

import django

os.environ["DJANGO_SETTINGS_MODULE"] = "portal.settings"
django.setup()

from tests.benchmarks import data, probes, report  # noqa: E402
from tests.benchmarks.probes import YEAR  # noqa: E402
from tests.support.processes import Portal  # noqa: E402
from tests.support.services import Postgres  # noqa: E402

PARSED = 10_000
LATER = range(YEAR + 1, YEAR + 4)


def say(text):
    print(text, file=sys.stderr, flush=True)


def write(path, years, each_year):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in data.documents(years, each_year):
            archive.writestr(name, content)
    return path


def measure(new_portal, folder, each_year):
    """One database. `small` holds the last year, and `large` all ten.

    A machine's speed drifts, so what is compared is measured in turns or back to back.
    """
    found, portals = {}, {}
    for size, files in (("small", ["last.zip"]), ("large", ["earlier.zip", "last.zip"])):
        say(f"  the {size} portal")
        portal = portals[size] = new_portal(size)
        found["import", size] = probes.command(portal, "import", *(folder / f for f in files))
        export = ("export", "--format=xml", "--all-revisions", "--status=all")
        found["export", size] = probes.command(portal, *export, "--output", folder / "out.zip")
        (folder / "out.zip").unlink()
        say(f"    import: {found['import', size]}, export: {found['export', size]}")
    with portals["small"].serving() as small, portals["large"].serving() as large:
        found["views"] = probes.views(small, large)

    say("  downloads, uploads and the monitor")
    units = [unit for unit in data.UNITS if unit.zone == probes.LARGEST.code][:60]
    (folder / "register.csv").write_bytes(data.register(units))
    portal.run("import", folder / "register.csv")
    made = portal.run("provider", data.PROVIDER, "--name=Provider", "--area", probes.LARGEST.code)
    with portal.serving() as http:
        found["zip"], found["zip parsing"] = probes.full_zips(http, folder / "page.zip", each_year)
        found["upload"] = probes.uploads(http, made.stdout.split()[-1], units)
    for size, count in (("small", each_year // 2), ("large", 5 * each_year)):
        script = [sys.executable, "-m", "tests.benchmarks.obligations", str(count)]
        settings = portal.environment | {"DJANGO_SETTINGS_MODULE": "portal.settings"}
        found["monitor", size] = float(subprocess.check_output(script, env=settings))

    return found | import_rates(new_portal, portal, folder, each_year)


def import_rates(new_portal, large, folder, each_year):
    """Documents a second. Each later year is parsed, and goes into an empty portal and `large`."""
    parsed, parsing, into_empty, into_large = min(PARSED, each_year), [], [], []
    for year in LATER:
        archive, empty = folder / f"{year}.zip", new_portal(f"empty-{year}")
        empty.run("migrate")
        parsing.append(parsed / probes.parsing_seconds(archive, parsed))
        into_empty.append(each_year / probes.command(empty, "import", archive).seconds)
        into_large.append(each_year / probes.command(large, "import", archive).seconds)
        say(f"  {year}: {into_empty[-1]:.0f}/s into an empty portal, {into_large[-1]:.0f}/s after")
    rates = {"parsing rate": parsing, "empty rate": into_empty, "large rate": into_large}
    return {name: harmonic_mean(turns) for name, turns in rates.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--revisions", type=int, default=1_000_000, help="default: %(default)s")
    parser.add_argument("--only", choices=("SQLite", "PostgreSQL"))
    options = parser.parse_args()
    each_year, results = options.revisions // 10, {}
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="gridnotice-")))
        say("Generating documents")
        write(folder / "earlier.zip", range(YEAR - 9, YEAR), each_year)
        write(folder / "last.zip", [YEAR], each_year)
        for year in LATER:
            write(folder / f"{year}.zip", [year], each_year)
        if options.only != "PostgreSQL":
            say("SQLite")
            results["SQLite"] = measure(lambda name: Portal(folder / name), folder, each_year)
            say(report.tables(results, each_year))
        if options.only != "SQLite":
            say("PostgreSQL")
            server = stack.enter_context(Postgres())
            results["PostgreSQL"] = measure(
                lambda name: Portal(folder / name, DATABASE_URL=server.new_database()),
                folder,
                each_year,
            )
    print(report.tables(results, each_year))


main()
