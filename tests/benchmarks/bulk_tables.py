"""A month of the platform's bulk table, at two sizes."""

import random
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

from tests.benchmarks import data, probes
from tests.benchmarks.report import Ratio
from tests.support.source_samples import extract, row

STEPS, VERSIONS, AREA_TYPES = 5, 2, ("BZN", "CTA")


def write(path, count):
    """The rows of one version lie far apart."""
    notices, origin = (
        count // (STEPS * VERSIONS * len(AREA_TYPES)),
        datetime(2026, 3, 1, tzinfo=UTC),
    )
    with path.open("w", newline="") as file:
        file.write(extract(row()).splitlines(keepends=True)[0])
        for step, version, type in (
            (s, v, t) for s in range(STEPS) for v in range(VERSIONS) for t in AREA_TYPES
        ):
            for number in random.Random(step).sample(range(notices), notices):
                unit, start = (
                    data.UNITS[number % len(data.UNITS)],
                    origin + timedelta(hours=number % 700),
                )
                times = (start + timedelta(hours=n) for n in (0, STEPS, step, step + 1))
                names = ("StartOutage", "EndOutage", "StartTimeSeries", "EndTimeSeries")
                cells = {name: f"{at:%F %T}" for name, at in zip(names, times, strict=True)}
                about = {"AssetCode": unit.code, "AssetName": unit.name, "AreaCode": unit.zone}
                one = row(
                    InstanceCode=f"{count}-{number}",
                    Version=version + 1,
                    AreaTypeCode=type,
                    Available=step + version,
                    **about | cells,
                )
                file.write("\t".join(map(str, one.values())) + "\r\n")


def ratios(portal):
    runs = []
    with tempfile.TemporaryDirectory() as folder:
        for count in (100_000, 1_000_000):
            write(path := Path(folder, "month.csv"), count)
            runs.append(probes.command(portal, "import", path))
            print(f"{count:,} rows: {runs[-1].seconds:.0f} s, {runs[-1].megabytes:.0f} MB")
    small, large = runs
    yield Ratio(
        "time for each row of a million, against 100,000",
        large.seconds / small.seconds / 10,
        most=1.5,
    )
    yield Ratio("memory for them", large.megabytes / small.megabytes, most=1.5)
