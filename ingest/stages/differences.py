"""What differs between an upload and ENTSO-E's notice of the same event.

Only what ENTSO-E can show is compared. It has no seconds, may round to one decimal, and joins
steps of equal power. So these two agree:

    here       08:00:20 to 12:00, 399.96 MW      12:00 to 16:00, 399.96 MW
    ENTSO-E    08:00 to 16:00, 400 MW

Names, nominal powers and an outage's reasons are not compared: ENTSO-E takes the first two from
its own register, and may leave out the words of the last.
"""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterator
from datetime import datetime
from decimal import Decimal
from itertools import pairwise
from typing import NamedTuple

from msgspec import Struct

from documents.formats.notice import Notice, Series, Step
from documents.formats.periods import MINUTE, Span, iso
from documents.formats.values import plain
from documents.queries.aliases import AliasDirectory
from documents.queries.downloads import PLACEHOLDER

ROUNDING = Decimal("0.05")


class DifferenceDetail(Struct, frozen=True):
    """One thing that differs. Figures are in MW, and only their first difference is given."""

    field: str
    here: str | None
    there: str | None
    at: datetime | None = None


class _CurveName(NamedTuple):
    field: str
    resource: str
    places: tuple[str, ...]


_Curve = list[tuple[Span, Decimal]]


class NoticeComparer:
    """Compares notices by the codes that ENTSO-E gets, which those in `hidden` are not."""

    def __init__(self, aliases: AliasDirectory, hidden: Collection[str]) -> None:
        self._aliases = aliases
        self._hidden = {*hidden, PLACEHOLDER.resource}

    def shown_codes(self, series: Series) -> list[str]:
        """Return the main codes of a series' unit, plant or assets, without restricted assets."""
        code = series.local_code or series.unit or series.plant
        if code:
            return [self._aliases.main(code)]
        codes = []
        for asset in series.assets:
            if asset.resource and asset.resource not in self._hidden:
                codes.append(self._aliases.main(asset.resource))
        return codes

    def details(self, here: Notice, there: Notice) -> list[DifferenceDetail]:
        """Return all that differs. The times and figures of an outage that is off do not matter."""
        if here.status != there.status:
            return [DifferenceDetail("status", here.status, there.status)]
        if here.status != "active":
            return []

        details = []
        if here.planned != there.planned:
            details.append(DifferenceDetail("nature", _nature(here), _nature(there)))
        details += _time_details("start", here.start_at, there.start_at)
        details += _time_details("end", here.end_at, there.end_at)
        if not here.declaration.timed_by_series and text_of(here) != text_of(there):
            details.append(DifferenceDetail("text", text_of(here), text_of(there)))
        return details + self._figure_details(here, there)

    def _figure_details(self, here: Notice, there: Notice) -> list[DifferenceDetail]:
        """Compare the figures for the time that both cover. The rest shows in the start or end."""
        reach, other_reach = here.reach(), there.reach()
        shared = Span(max(reach.start, other_reach.start), min(reach.end, other_reach.end))
        curves, other_curves = self._curves(here), self._curves(there)
        by_field: dict[str, DifferenceDetail] = {}
        for name in sorted(curves.keys() | other_curves.keys()):
            if name.field not in by_field and curves[name] != other_curves[name]:
                detail = _first_difference(name.field, curves[name], other_curves[name], shared)
                if detail:
                    by_field[name.field] = detail
        return list(by_field.values())

    def _curves(self, notice: Notice) -> dict[_CurveName, _Curve]:
        curves = defaultdict(list)
        for series in notice.series:
            border = (series.out_area or "", series.in_area or "")
            for code in self.shown_codes(series) or [""]:
                for step in series.steps:
                    for field, zone, mw in _figures_of(step):
                        if mw is not None:
                            curves[_CurveName(field, code, (*border, zone))].append((step.span, mw))
        return curves


def text_of(notice: Notice) -> str:
    """Return the words of market information, whatever their spacing."""
    words = []
    for reason in notice.reasons:
        words += (reason.text or "").split()
    return " ".join(words)


def are_the_same_minute(first: datetime | None, second: datetime | None) -> bool:
    """Say whether one time may be the other without its seconds."""
    if first is None or second is None:
        return first == second
    return abs(first - second) < MINUTE


def _nature(notice: Notice) -> str:
    return "planned" if notice.planned else "forced"


def _time_details(
    field: str, here: datetime | None, there: datetime | None
) -> list[DifferenceDetail]:
    if are_the_same_minute(here, there):
        return []
    return [DifferenceDetail(field, iso(here) if here else None, iso(there) if there else None)]


def _figures_of(step: Step) -> Iterator[tuple[str, str, Decimal | None]]:
    """Yield each figure's name, the zone that it is for if any, and its MW."""
    yield "available", "", step.quantity
    yield "feed_in", "", step.feed_in
    for zone in step.zones:
        yield "import", zone.area or "", zone.import_mw
        yield "export", zone.area or "", zone.export_mw


def _first_difference(
    field: str, here: _Curve, there: _Curve, within: Span
) -> DifferenceDetail | None:
    """Return the first stretch of a minute or more in which two curves disagree."""
    changes, other_changes = _changes(here), _changes(there)
    # Several series may hold at once, as those of two restricted assets have the same name.
    holding, other_holding = Counter[Decimal](), Counter[Decimal]()
    for start, end in pairwise(sorted(changes.keys() | other_changes.keys())):
        holding += changes[start]
        other_holding += other_changes[start]
        first = max(start, within.start)
        if min(end, within.end) - first >= MINUTE and not _agree(holding, other_holding):
            return DifferenceDetail(field, _listed(holding), _listed(other_holding), first)
    return None


def _changes(curve: _Curve) -> dict[datetime, Counter[Decimal]]:
    """Return, for each instant, the figures that begin (+1) and end (-1) then."""
    changes = defaultdict[datetime, Counter[Decimal]](Counter)
    for span, mw in curve:
        changes[span.start][mw] += 1
        changes[span.end][mw] -= 1
    return changes


def _agree(figures: Collection[Decimal], others: Collection[Decimal]) -> bool:
    if len(figures) != len(others):
        return False
    for mw, other in zip(sorted(figures), sorted(others), strict=True):
        if abs(mw - other) > ROUNDING:
            return False
    return True


def _listed(figures: Collection[Decimal]) -> str | None:
    return " and ".join(plain(mw) for mw in sorted(figures)) or None
