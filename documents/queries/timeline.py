"""A selection laid out for the timeline page, with a row for each unit, plant, border or asset.

Each series goes in the row of what it is about, so a notice on two units appears in two rows.
"""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

from documents.models import Series
from documents.queries.aliases import AliasDirectory, public_aliases
from documents.queries.depth import depth
from documents.queries.published import Published, by_sequence, summaries
from documents.queries.selection import Selection, select
from documents.queries.visibility import secret_among

# A row's key is ("border", area, area), ("resource", code) or ("unnamed", revision id).
Key = tuple[str, ...]


@dataclass(frozen=True)
class TimelineRow:
    key: Key
    # Each notice with the indexes of those of its series that belong here.
    notices: list[tuple[Published, list[int]]]


class _SeriesSubject(NamedTuple):
    """The columns that say what a series is about. A series has one of these for each asset."""

    id: int
    revision: int
    local_code: str | None
    unit: str | None
    plant: str | None
    in_area: str | None
    out_area: str | None
    assets__resource: str | None


class ResourceTimeline:
    """A sequence of rows, the deepest first. Only the rows that are sliced out are loaded."""

    def __init__(self, selection: Selection) -> None:
        self._period = selection.period()
        depths = dict(select(selection).values_list("id", depth(selection.start, selection.end)))
        self._series_of_row = _series_by_row(depths)

        depth_of_row = {}
        for key, revisions in self._series_of_row.items():
            deepest = max(depths[revision] for revision in revisions)
            depth_of_row[key] = max(deepest, 0)  # An unknown depth is negative, and ranks as 0.
        self._keys = sorted(depth_of_row, key=lambda key: (-depth_of_row[key], key))

    def __len__(self) -> int:
        return len(self._keys)

    def __getitem__(self, part: slice) -> list[TimelineRow]:
        keys = self._keys[part]
        ids: list[int] = []
        for key in keys:
            ids.extend(self._series_of_row[key])
        by_id = by_sequence(summaries(ids, self._period))

        rows = []
        for key in keys:
            notices = []
            for id, indexes in self._series_of_row[key].items():
                notices.append((by_id[id], indexes))
            rows.append(TimelineRow(key, notices))
        return rows


def _series_by_row(revisions: Collection[int]) -> dict[Key, dict[int, list[int]]]:
    """Return, for each row, the indexes of the series that belong in it, by revision id."""
    series = Series.objects.filter(revision__among=revisions).order_by()
    subjects = []
    for values in series.values_list(*_SeriesSubject._fields):
        subjects.append(_SeriesSubject._make(values))
    subjects.sort(key=lambda subject: (subject.id, subject.assets__resource or ""))
    aliases = public_aliases()
    hidden = secret_among(subject.assets__resource for subject in subjects)

    rows = defaultdict[Key, dict[int, list[int]]](dict)
    series_count = defaultdict[int, int](int)
    seen = set()
    for subject in subjects:
        if subject.id in seen:
            continue  # A series with several assets goes in the row of its first.
        seen.add(subject.id)
        row = rows[_row_key(subject, aliases, hidden)]
        row.setdefault(subject.revision, []).append(series_count[subject.revision])
        series_count[subject.revision] += 1

    for revision in revisions:
        if revision not in series_count:  # A withdrawal may have no series.
            rows["unnamed", str(revision)][revision] = []
    return rows


def _row_key(subject: _SeriesSubject, aliases: AliasDirectory, hidden: set[str]) -> Key:
    if subject.in_area and subject.out_area:
        # Both directions of a border share a row.
        first, second = sorted((subject.in_area, subject.out_area))
        return ("border", first, second)
    code = subject.local_code or subject.unit or subject.plant
    if not code and subject.assets__resource not in hidden:
        code = subject.assets__resource
    if code:
        return ("resource", aliases.main(code))
    return ("unnamed", str(subject.revision))
