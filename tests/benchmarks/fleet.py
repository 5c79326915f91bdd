"""A sum for all areas with `installed=true`, against the same sum without it."""

import tempfile
from pathlib import Path
from statistics import median

from tests.benchmarks import data, probes
from tests.benchmarks.probes import YEAR
from tests.benchmarks.report import Ratio

_YEAR = f"/api/v1/availability/?start={YEAR}-01-01&end={YEAR + 1}-01-01"
SUMS = {
    "a year": _YEAR,
    "a year by zone and fuel": f"{_YEAR}&group_by=area,fuel",
    "a day": f"/api/v1/availability/?start={YEAR}-06-01&end={YEAR}-06-02",
}
WARMING, ROUNDS = 10, 21


def against_the_plain_sum(http):
    for name, address in SUMS.items():
        plain, installed = [], []
        for number in range(WARMING + ROUNDS):
            unseen = "&" * number  # The server would answer the same address from its cache.
            plain.append(probes.timed(http, address + unseen)[0])
            installed.append(probes.timed(http, f"{address}&installed=true{unseen}")[0])
        # In the first rounds each worker works out the fleet.
        ratio = median(installed[WARMING:]) / median(plain[WARMING:])
        yield Ratio(f"ms with `installed=true`: {name}", 1000 * median(installed[WARMING:]))
        yield Ratio(f"`installed=true` for all areas, against the plain sum: {name}", ratio, most=3)


def ratios(portal):
    """This has the last year's outages alone, and every unit from a resource table."""
    with tempfile.TemporaryDirectory() as folder:
        data.write(outages := Path(folder, "year.zip"), [YEAR], 10_000)
        portal.run("provider", data.PROVIDER, "--name=Provider", "--area", probes.LARGEST.code)
        (table := Path(folder, "register.csv")).write_bytes(data.register(data.UNITS))
        portal.run("import", table, outages)
    with portal.serving() as http:
        yield from against_the_plain_sum(http)
