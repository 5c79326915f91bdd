"""Reading the steps of series: all of them, some of them, or a summary.

A long series also stores a summary, in which each block stands for a run of steps and knows their
worst value and their total (`formats.summaries`). A page that shows one week of a year-long series
reads the blocks, and the exact steps only of those blocks that the week cuts through.
"""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import fields
from itertools import islice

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
    for id, values, zone_rows in _STEPS.read(**lookups):
        series_id = values.pop("series")
        zones = [ZoneImpact(**zone_row) for zone_row in zone_rows]
        yield id, series_id, Step(**values, zones=tuple(zones))


def all_of(series: list[int]) -> defaultdict[int, list[Step]]:
    """Return all the steps of these series, by series id."""
    steps = defaultdict[int, list[Step]](list)
    if series:
        for _, series_id, step in _read(series__among=series):
            steps[series_id].append(step)
    return steps


def some_of(places: Mapping[int, Sequence[int]]) -> dict[int, list[Step]]:
    """Return the steps at the given indexes of each series, by series id."""
    series_ids = []
    for series_id, indexes in places.items():
        if indexes:
            series_ids.append(series_id)
    if not series_ids:
        return {}

    # The steps of a series have consecutive ids, so an index is an offset from the first id.
    rows = models.Step.objects.filter(series__among=series_ids).values_list("series")
    first_step_id = dict(rows.annotate(Min("id")))
    step_ids_of = {}
    all_step_ids = []
    for series_id in series_ids:
        first_id = first_step_id[series_id]
        step_ids_of[series_id] = [first_id + index for index in places[series_id]]
        all_step_ids.extend(step_ids_of[series_id])

    step_by_id = {id: step for id, _, step in _read(id__among=all_step_ids)}
    steps = {}
    for series_id, step_ids in step_ids_of.items():
        steps[series_id] = [step_by_id[id] for id in step_ids]
    return steps


def exact_around(
    summaries: Mapping[int, Sequence[Block]], periods: Mapping[int, Sequence[Span]]
) -> dict[int, list[Step]]:
    """Return each series' blocks, with enough steps to make each period's figures exact.

    The figures are the worst value and the total. A block that lies only partly in a period is
    replaced by its steps. So are all the blocks of the first period, if they hold few steps.
    """
    to_replace = {}
    step_indexes = {}
    for series_id, blocks in summaries.items():
        to_replace[series_id] = _blocks_to_replace(blocks, periods[series_id])
        step_indexes[series_id] = _step_indexes(blocks, to_replace[series_id])
    exact_steps = some_of(step_indexes)

    steps_and_blocks = {}
    for series_id, blocks in summaries.items():
        remaining_steps = iter(exact_steps.get(series_id, ()))
        mixed: list[Step] = []
        for index, block in enumerate(blocks):
            if index in to_replace[series_id]:
                mixed.extend(islice(remaining_steps, block.count))
            else:
                mixed.append(block)
        steps_and_blocks[series_id] = mixed
    return steps_and_blocks


def _step_indexes(blocks: Sequence[Block], block_indexes: set[int]) -> list[int]:
    """Return the indexes, within their series, of the steps that some of its blocks stand for."""
    step_indexes: list[int] = []
    first_step = 0
    for index, block in enumerate(blocks):
        if index in block_indexes:
            step_indexes.extend(range(first_step, first_step + block.count))
        first_step += block.count
    return step_indexes


def _blocks_to_replace(blocks: Sequence[Block], periods: Sequence[Span]) -> set[int]:
    """Return the indexes of the blocks that must be replaced by their steps."""
    if not periods:
        return set()
    edges = sorted({period.start for period in periods} | {period.end for period in periods})
    indexes = set()
    for index, block in enumerate(blocks):
        next_edge = bisect_right(edges, block.start_at)
        if next_edge < len(edges) and edges[next_edge] < block.end_at:
            indexes.add(index)

    in_first = []
    for index, block in enumerate(blocks):
        if block.span.overlaps(periods[0]):
            in_first.append(index)
    if count_of(blocks[index] for index in in_first) <= LONG:
        indexes.update(in_first)
    return indexes
