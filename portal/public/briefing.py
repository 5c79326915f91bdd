"""The briefing's page: a table of net changes, beside the notices behind one of its figures."""

from datetime import datetime, time
from decimal import Decimal
from typing import Any, NamedTuple
from urllib.parse import urlencode

from documents.formats.localtime import DAY, local
from documents.formats.periods import MINUTE, iso
from documents.queries.briefing import PERIOD_TITLES, Briefing, BriefingFigure, BriefingRow
from documents.queries.history import NoticeChange
from portal.public.base import PublicPageView
from portal.public.outages import outage_filters_without
from portal.sums.briefing import BriefingPageParameters
from portal.wording import words
from portal.wording.briefing import BriefingCaveats, with_sign

MOST_NOTICES = 50
LARGE_MW = 100  # A change of this size or more is shaded.
EVENING = time(18)
# Counted back from midnight, it is 18:00 also on a day when the clocks changed in the morning.
YESTERDAY_EVENING = "today-6h"
_ALL = "all"
# Unless the reader has chosen a figure, the first of these totals that has notices is open.
_OPENED_FIRST = ("tomorrow", "today", "next_week", "next_month")


class BriefingCell(NamedTuple):
    key: str  # This is like `10YBE----------2,B14,today` or `all,all,tomorrow`.
    title: str
    figure: BriefingFigure
    change: str
    mean: str
    style: str

    @property
    def link(self) -> str:
        """Return the end of the address that opens this figure's notices."""
        return f"{urlencode({'figure': self.key}, safe=',')}#opened"


class BriefingLine(NamedTuple):
    name: str
    cells: list[BriefingCell]


class ListedShare(NamedTuple):
    """A row of the notices behind a figure. Without a notice, it is the sum of all the rest."""

    notice: NoticeChange | None
    mw: str
    mwh: str


class BriefingPageView(PublicPageView):
    takes = BriefingPageParameters
    form: BriefingPageParameters
    template = "public/briefing.html"
    section = "availability"
    controls = outage_filters_without("status", "start", "end")

    def content(self, **route: str) -> dict[str, Any]:
        briefing = self.form.briefing(self.zone)
        caveats = BriefingCaveats.of(briefing)
        zones = briefing.by_area()
        sections = _sections(briefing, zones)
        columns = []
        for name, span in briefing.periods.items():
            columns.append((name, PERIOD_TITLES[name], span.start, span.end - MINUTE))
        unchanged_zones = []
        uncovered = {zone.code for zone in caveats.current.uncovered}
        for row in zones:
            if row.area is None or row.area.code in uncovered:
                continue
            if len(zones) > 1 and not _changed_fuels(briefing, row):
                unchanged_zones.append(row.area.name)

        # Without `compare`, a download goes on looking back 24 hours.
        query = self.api_query(compare=self.request.GET.get("compare"), tz=self.zone.key)
        context = self.download_menu() | self._opened(briefing, sections)
        return context | {
            "what": "Briefing",
            "compare": briefing.since,
            "is_default_compare": not self.form.cleaned_data["compare"],
            "lookbacks": self._lookbacks(),
            "columns": columns,
            "sections": sections,
            "unchanged_zones": unchanged_zones,
            "large_mw": LARGE_MW,
            "caveats": caveats.current,
            "earlier_caveats": caveats.earlier if caveats.notes_of_the_earlier() else None,
            "period": (None, None),
            "figures_query": query,
        }

    def _lookbacks(self) -> list[tuple[str, str, datetime]]:
        """Return the label, the value of `compare` and the time of each link to another moment."""
        today = local(self.now, self.zone).date()
        yesterday = today - DAY
        last_friday = yesterday - (yesterday.weekday() - 4) % 7 * DAY
        evening = datetime.combine(yesterday, EVENING, self.zone)
        lookbacks = [self._lookback("Yesterday 18:00", evening, YESTERDAY_EVENING)]
        if last_friday != yesterday:
            # No relative time goes on meaning Friday.
            friday = datetime.combine(last_friday, EVENING, self.zone)
            lookbacks.append(("Friday 18:00", iso(friday), friday))
        week_ago = local(self.now, self.zone) - 7 * DAY
        return [*lookbacks, self._lookback("A week", week_ago, "now-7d")]

    def _lookback(self, label: str, instant: datetime, relative: str) -> tuple[str, str, datetime]:
        """Prefer the relative time. It counts from the clock, so it is of no use with `as_of`."""
        return label, iso(instant) if self.as_of else relative, instant

    def _opened(self, briefing: Briefing, sections: list[list[BriefingLine]]) -> dict[str, Any]:
        """Return the context for the notices behind the chosen figure."""
        cells_with_notices = {}
        for section in sections:
            for line in section:
                for cell in line.cells:
                    if cell.figure.effects:
                        cells_with_notices[cell.key] = cell

        chosen = self.form.cleaned_data["figure"]
        totals = [f"{_ALL},{_ALL},{period}" for period in _OPENED_FIRST]
        context: dict[str, Any] = {"chosen_is_gone": chosen and chosen not in cells_with_notices}
        for key in (chosen, *totals, *cells_with_notices):
            if key in cells_with_notices:
                cell = cells_with_notices[key]
                return context | {
                    "opened": cell,
                    "opened_mwh": with_sign(cell.figure.change_mwh(0)),
                    "shares": _listed_shares(briefing, cell.figure),
                    "unlisted": max(len(cell.figure.effects) - MOST_NOTICES, 0),
                }
        return context


def _sections(briefing: Briefing, zones: list[BriefingRow]) -> list[list[BriefingLine]]:
    """Return the total with every fuel, and then each zone with its fuels that have changed."""
    if not zones:
        return []
    everywhere = "All these zones"
    if len(zones) == 1 and zones[0].area:
        everywhere = zones[0].area.name
    sections = [_section(everywhere, briefing.added_up(), briefing.by_fuel())]
    if len(zones) > 1:
        for zone in zones:
            fuels = _changed_fuels(briefing, zone)
            if zone.area and fuels:
                sections.append(_section(zone.area.name, zone, fuels))
    return sections


def _changed_fuels(briefing: Briefing, zone: BriefingRow) -> list[BriefingRow]:
    rows = []
    for row in briefing.rows:
        if row.area == zone.area and row.has_changed():
            rows.append(row)
    return rows


def _section(place: str, total: BriefingRow, fuels: list[BriefingRow]) -> list[BriefingLine]:
    fuel_lines = []
    for row in sorted(fuels, key=_changed_first):
        assert row.fuel is not None
        fuel_lines.append(_line(row.fuel.name, f"{place}, {row.fuel.name}", row))
    return [_line(place, place, total), *fuel_lines]


def _changed_first(row: BriefingRow) -> tuple[bool, str]:
    return not row.has_changed(), row.fuel.name if row.fuel else ""


def _line(name: str, title: str, row: BriefingRow) -> BriefingLine:
    area = row.area.code if row.area else _ALL
    fuel = row.fuel.code if row.fuel else _ALL
    cells = []
    for period, figure in row.figures.items():
        change_mw = figure.change_mw(0)
        cell = BriefingCell(
            key=f"{area},{fuel},{period}",
            title=f"{PERIOD_TITLES[period]}: {title}",
            figure=figure,
            change=with_sign(change_mw),
            mean=words.number(figure.mean_mw(0)),
            style=_style(change_mw),
        )
        cells.append(cell)
    return BriefingLine(name, cells)


def _style(change_mw: Decimal) -> str:
    if not change_mw:
        return ""
    direction = "more-out" if change_mw > 0 else "less-out"
    return f"{direction} large" if abs(change_mw) >= LARGE_MW else direction


def _listed_shares(briefing: Briefing, figure: BriefingFigure) -> list[ListedShare]:
    shares = figure.shares(0)
    largest, rest = shares[:MOST_NOTICES], shares[MOST_NOTICES:]
    notices = briefing.notices(share.change for share in largest)
    listed = []
    for change, mw, mwh in largest:
        if change in notices:
            listed.append(ListedShare(notices[change], with_sign(mw), with_sign(mwh)))
    if rest:
        mw = sum((share.mw for share in rest), Decimal(0))
        mwh = sum((share.mwh for share in rest), Decimal(0))
        listed.append(ListedShare(None, with_sign(mw), with_sign(mwh)))
    return listed
