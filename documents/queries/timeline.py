"""A selection as a row for each unit, plant, border or asset."""

from collections import defaultdict
from dataclasses import dataclass

from documents.models import Series
from documents.queries.aliases import public_aliases
from documents.queries.depth import depth
from documents.queries.published import Published, summaries
from documents.queries.selection import Selection, select
from documents.queries.visibility import secret_among

Key = tuple[str, ...]


@dataclass(frozen=True)
class TimelineRow:
    key: Key
    # Each notice with the indexes of those of its series that belong here.
    notices: list[tuple[Published, list[int]]]


class ResourceTimeline:
    """A sequence of rows, the deepest first. Only the rows that are sliced out are loaded."""

    def __init__(self, selection: Selection) -> None:
        self._period = selection.period()
        peaks = dict(select(selection).values_list("id", depth(selection.start, selection.end)))
        found = Series.objects.filter(revision__among=peaks).order_by()
        columns = (
            "id",
            "revision",
            "local_code",
            "unit",
            "plant",
            "in_area",
            "out_area",
            "assets__resource",
        )
        rows = sorted(found.values_list(*columns), key=lambda row: (row[0], row[-1] or ""))
        aliases = public_aliases()
        hidden = secret_among(row[-1] for row in rows)
        self._members: dict[Key, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
        seen, indexes = set(), defaultdict[int, int](int)
        for id, revision, local_code, unit, plant, in_area, out_area, asset in rows:
            if id in seen:
                continue
            seen.add(id)
            if in_area and out_area:
                key: Key = ("border", *sorted((in_area, out_area)))
            elif code := local_code or unit or plant or (asset not in hidden and asset):
                key = ("resource", aliases.main(code))
            else:
                key = ("unnamed", str(revision))
            self._members[key][revision].append(indexes[revision])
            indexes[revision] += 1
        for revision in peaks.keys() - indexes.keys():
            self._members["unnamed", str(revision)][revision] = []
        deepest = {key: max(max(peaks[id], 0) for id in ids) for key, ids in self._members.items()}
        self._keys = sorted(deepest, key=lambda key: (-deepest[key], key))

    def __len__(self) -> int:
        return len(self._keys)

    def __getitem__(self, part: slice) -> list[TimelineRow]:
        keys = self._keys[part]
        wanted = (id for key in keys for id in self._members[key])
        loaded = {published.sequence: published for published in summaries(wanted, self._period)}
        return [
            TimelineRow(key, [(loaded[id], own) for id, own in self._members[key].items()])
            for key in keys
        ]


Row = TimelineRow  # RENAMED
Timeline = ResourceTimeline  # RENAMED
