"""Keeping the sizes of stored notices in step with the register. Use it inside `writing()`.

A notice's size is the nominal power that totals use for it: its own, or the register's. It is
stored, so that lists can filter and sort by MW in the database.

The rule itself is `documents.queries.sizes.size_of`.
"""

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from datetime import datetime
from decimal import Decimal
from typing import Any, NamedTuple

from django.db.models import Q, QuerySet

from documents.formats.notice import GENERATION, PRODUCTION, Notice
from documents.formats.periods import Span
from documents.models import Origin, ResourceEntry, Revision, Series
from documents.models.series import naming
from documents.models.writing import update
from documents.queries import sizes
from documents.queries.aliases import all_aliases
from documents.queries.published import as_stored
from documents.queries.resources import registered_under
from documents.queries.sizes import Sizes

_NOTICES_AT_ONCE = 500

_SizesJson = list[list[str | None]] | None  # The value of the column `Series.sizes`.


class _SeriesColumns(NamedTuple):
    """The columns of a series, and of its revision, that decide its size."""

    id: int
    revision: int
    revision__type: str
    revision__reach_start_at: datetime
    revision__reach_end_at: datetime
    start_at: datetime
    plant: str | None
    unit: str | None
    local_code: str | None
    nominal_mw: Decimal | None
    register_mw: Decimal | None
    sizes: _SizesJson


class _Sized(NamedTuple):
    """What the register makes of a series."""

    register_mw: Decimal | None = None  # This is set only if the series gives no power itself.
    sizes: Sizes = ()


def _code_of(series: _SeriesColumns) -> str | None:
    """Return the code of the plant or unit whose size the series has."""
    unit = series.local_code or series.unit
    if series.revision__type == PRODUCTION:
        return series.plant or unit
    return unit or series.plant


class Sizing:
    """The sizes that some series should have, beside those that are stored."""

    def __init__(self, series: QuerySet[Series]) -> None:
        self._due: dict[int, list[_Sized]] = {}  # These are by revision, in the series' order.
        self._corrections: list[tuple[int, Decimal | None, _SizesJson]] = []
        self.outdated: set[int] = set()  # These are ids of revisions.

        all_series = []
        for values in series.values_list(*_SeriesColumns._fields):
            stored = _SeriesColumns._make(values)
            if stored.revision__type in (PRODUCTION, GENERATION):
                all_series.append(stored)
        all_series.sort(key=lambda stored: stored.id)

        self._register = registered_under(_code_of(stored) for stored in all_series)
        for stored in all_series:
            due = self._sized(stored)
            self._due.setdefault(stored.revision, []).append(due)
            due_json = sizes.to_json(due.sizes)
            if stored.register_mw != due.register_mw or stored.sizes != due_json:
                self._corrections.append((stored.id, due.register_mw, due_json))
                self.outdated.add(stored.revision)

    @classmethod
    def of_revisions(cls, ids: Iterable[int]) -> "Sizing":
        return cls(Series.objects.filter(revision__among=ids))

    def _sized(self, series: _SeriesColumns) -> _Sized:
        registered = self._register.get(_code_of(series) or "")
        if registered is None:
            return _Sized()
        reach = Span(series.revision__reach_start_at, series.revision__reach_end_at)
        during = sizes.sizes_during(series.nominal_mw, registered, reach)
        if series.nominal_mw is not None:
            return _Sized(None, during)
        return _Sized(registered.power_at(series.start_at).mw, during)

    def power_columns(self, revision: int, notice: Notice) -> dict[str, Any]:
        """Return the columns that follow from a revision's size, given its notice as stored."""
        if revision not in self._due:
            return sizes.power_columns(notice)
        shown = []
        for series, due in zip(notice.series, self._due[revision], strict=True):
            if series.nominal_mw is None:
                series = replace(series, nominal_mw=due.register_mw)
            shown.append(series)
        all_sizes = [due.sizes for due in self._due[revision]]
        return sizes.power_columns(replace(notice, series=tuple(shown)), all_sizes)

    def save(self, at_hand: Mapping[int, Notice] | None = None) -> None:
        """Correct what is outdated. `at_hand` has notices that need not be loaded, by revision."""
        update(Series, ("register_mw", "sizes"), self._corrections)
        outdated = sorted(self.outdated)
        for first in range(0, len(outdated), _NOTICES_AT_ONCE):
            ids = outdated[first : first + _NOTICES_AT_ONCE]
            notices = dict(at_hand or {})
            to_load = []
            for id in ids:
                if id not in notices:
                    to_load.append(id)
            for stored in as_stored(to_load):
                notices[stored.sequence] = stored.notice
            rows = []
            for id in ids:
                columns = self.power_columns(id, notices[id])
                rows.append((id, *columns.values()))
            update(Revision, ("peak_mw", "losses", "more_losses"), rows)


def resize_notices_on(codes: Collection[str]) -> set[int]:
    """Follow a change to these resources. Return the ids of the revisions whose size changed."""
    aliases = all_aliases()
    every_code = aliases.all_codes(codes)
    entries = ResourceEntry.objects.filter(resource__among=every_code, origin__gt=Origin.NOTICE)
    described = aliases.all_codes(entries.values_list("resource", flat=True))

    # Only a described power can overrule a notice's own, so most notices need no look.
    affected = Q(nominal_mw=None) | Q(sizes__isnull=False) | naming(described)
    series = Series.objects.filter(naming(every_code), affected)
    revisions = set(series.values_list("revision", flat=True))
    if not revisions:
        return set()
    sizing = Sizing.of_revisions(revisions)
    sizing.save()
    return sizing.outdated
