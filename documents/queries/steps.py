"""Reading the steps of series: all, some, or blocks with exact steps only where they matter."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import fields
from itertools import accumulate, islice

from django.db.models import Min

from documents import models
from documents.formats.notice import Step, ZoneImpact
from documents.formats.periods import Span
from documents.formats.summaries import LONG, Block, count_of
from documents.queries.joined import WithChildren

STEP_COLUMNS = tuple(field.name for field in fields(Step) if field.name != "zones")
ZONE_COLUMNS = tuple(field.name for field in fields(ZoneImpact))
_STEPS = WithChildren(models.Step.objects.all(), ("series", *STEP_COLUMNS), "zones", ZONE_COLUMNS)


def _read(**lookups: Iterable[int]) -> Iterator[tuple[int, int, Step]]:
    """Yield each step with its id and that of its series."""
    for id, values, zones in _STEPS.read(**lookups):
        series = values.pop("series")
        yield id, series, Step(**values, zones=tuple([ZoneImpact(**one) for one in zones]))


def all_of(series: list[int]) -> defaultdict[int, list[Step]]:
    """Return all the steps of these series, by series id."""
    steps = defaultdict(list)
    for _, owner, step in _read(series__among=series) if series else ():
        steps[owner].append(step)
    return steps


def some_of(places: Mapping[int, Sequence[int]]) -> dict[int, list[Step]]:
    """Return the steps at the given indexes of each series, whose steps have consecutive ids."""
    if not (wanted := [series for series, own in places.items() if own]):
        return {}
    rows = models.Step.objects.filter(series__among=wanted).values_list("series")
    firsts = dict(rows.annotate(Min("id")))
    ids = {series: [firsts[series] + place for place in places[series]] for series in wanted}
    every_id = [id for own in ids.values() for id in own]
    found = {id: step for id, _, step in _read(id__among=every_id)}
    return {series: [found[id] for id in own] for series, own in ids.items()}


def exact_around(
    summaries: Mapping[int, Sequence[Block]], periods: Mapping[int, Sequence[Span]]
) -> dict[int, list[Step]]:
    """Return each series' blocks, with enough steps to make each period's figures exact.

    The figures are the worst value and the total. A block that lies only partly in a period is
    replaced by its steps. So are all the blocks of the first period, if they hold few steps.
    """
    opened = {series: _to_open(blocks, periods[series]) for series, blocks in summaries.items()}
    places = {}
    for series, blocks in summaries.items():
        starts = [0, *accumulate(block.count for block in blocks)]
        places[series] = [
            p for n in sorted(opened[series]) for p in range(starts[n], starts[n + 1])
        ]
    exact, found = some_of(places), {}
    for series, blocks in summaries.items():
        steps = iter(exact.get(series, ()))
        found[series] = [
            step
            for n, block in enumerate(blocks)
            for step in (islice(steps, block.count) if n in opened[series] else [block])
        ]
    return found


def _to_open(blocks: Sequence[Block], periods: Sequence[Span]) -> set[int]:
    """Return the indexes of the blocks that must be replaced by their steps."""
    edges = sorted({edge for period in periods for edge in period})
    found = {
        n
        for n, block in enumerate(blocks)
        if any(edge < block.end_at for edge in edges[bisect_right(edges, block.start_at) :][:1])
    }
    for period in periods[:1]:
        inside = [n for n, block in enumerate(blocks) if block.span.overlaps(period)]
        if count_of(blocks[n] for n in inside) <= LONG:
            found.update(inside)
    return found
