"""Measurements as the manual's tables. A figure that misses its target is marked."""

from itertools import product

from tests.benchmarks.probes import READERS, SCOPES, VIEWS


def _marked(text, met):
    return text if met else f"**{text}, missed**"


def _table(header, rows):
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


def _memory(found, job):
    small, large = found[job, "small"].megabytes, found[job, "large"].megabytes
    return _marked(f"{small:.0f} MB, {large:.0f} MB", large < 300 and large < 1.25 * small)


def _figures(found, each_year):
    """What was measured, its target, and the figure."""
    parsing, rate, later = found["parsing rate"], found["empty rate"], found["large rate"]
    few, many = found["monitor", "small"], found["monitor", "large"]
    zipped, share = found["zip"], found["zip"] / found["zip parsing"]
    sizes = f"{each_year:,} and {10 * each_year:,}"
    return {
        ("entsoe-apy parses", ""): f"{parsing:,.0f}/s",
        ("import into an empty portal", "as fast as that; aim for twice"): _marked(
            f"{rate:,.0f}/s, {rate / parsing:.1f} times", rate >= parsing
        ),
        (f"import into {10 * each_year:,} revisions", "0.7 of the empty rate"): _marked(
            f"{later:,.0f}/s, {later / rate:.2f}", later >= 0.7 * rate
        ),
        ("a ZIP of 200 from `/api`", "under 0.5 of entsoe-apy's time to parse it"): _marked(
            f"{1000 * zipped:.0f} ms, {share:.2f}", share < 0.5
        ),
        (f"an upload among {READERS} readers, p95", "under 150 ms"): _marked(
            f"{1000 * found['upload']:.0f} ms", found["upload"] < 0.15
        ),
        (
            f"a monitor pass, with {each_year // 2:,} and {5 * each_year:,} obligations",
            "at most twice",
        ): _marked(f"{1000 * few:.1f} ms, {1000 * many:.1f} ms", many <= 2 * few),
        (f"memory to import {sizes}", "level, under 300 MB"): _memory(found, "import"),
        (f"memory to export {sizes}", "level, under 300 MB"): _memory(found, "export"),
    }


def _view(found, view, scope):
    cells = []
    for as_of in (False, True):
        small, large = found["views"][view, scope, as_of]
        met = large < (0.25 if scope == "all" else 0.1) and large <= 2 * small
        cells.append(_marked(f"{1000 * large:.0f} ({1000 * small:.0f})", met))
    return cells


def tables(results, each_year):
    columns = [_figures(found, each_year) for found in results.values()]
    figures = [[*row, *(column[row] for column in columns)] for row in columns[0]]
    views = [
        [view, scope] + [cell for found in results.values() for cell in _view(found, view, scope)]
        for scope, view in product(SCOPES, VIEWS)
    ]
    times = [f"{name}, {when}" for name in results for when in ("now", "as of")]
    return "\n\n".join(
        (
            _table(["what", "target", *results], figures),
            f"p95 in ms at {10 * each_year:,} revisions, and at {each_year:,} in brackets:",
            _table(["view", "zones", *times], views),
        )
    )
