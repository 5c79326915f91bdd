"""The figures behind Europe at a glance, a resource's record and a border's page."""

from collections.abc import Sequence
from datetime import datetime
from decimal import Decimal
from typing import Annotated

from django.http import HttpResponseBase
from django.urls import reverse
from msgspec import UNSET, Meta, Struct, UnsetType, structs
from rest_framework.exceptions import NotFound
from rest_framework.request import Request
from rest_framework.response import Response

from documents.formats.periods import BEGINNING, FOREVER, Span
from documents.queries import borders, records
from documents.queries.resources import public_resource
from documents.queries.selection import Selection
from portal.api.caveats import DoubtCounts, Stale, Uncovered, Unknown, with_caveats
from portal.api.files import TABLE_TYPES, table_file
from portal.api.notices import NoticePage
from portal.api.power import Formats
from portal.api.protocol import Page, RouteView, is_a_workbook_or_long_sum
from portal.filters.fields import Instant, Truth
from portal.filters.parameters import AsOf, this_minute
from portal.kinds import shapes
from portal.kinds.shapes import AreaName
from portal.policy import Audience, Policy, without_as_of
from portal.sums.borders import both_directions, caveats_of
from portal.sums.doubts import caveats_of_record
from portal.sums.zones import ZoneParameters
from portal.wording.caveats import Caveats


def _undatable(caveats: Caveats) -> int | UnsetType:
    return UNSET if caveats.undatable is None else caveats.undatable


class RowsView(RouteView):
    """The base of the routes that give the same rows as JSON and as a file."""

    also_gives = TABLE_TYPES

    def answer(
        self,
        shape: type[Struct],
        rows: Sequence[Struct],
        name: str,
        caveats: Caveats,
        as_json: Struct | None = None,
    ) -> HttpResponseBase:
        """Return the rows in the format asked for. `as_json` replaces the usual page of JSON."""
        format = self.form.cleaned_data["format"] or "json"
        if format == "json":
            body = as_json or NoticePage(None, list(rows), _undatable(caveats))
            return Response(with_caveats(body, caveats), headers=caveats.headers())
        table_rows = (structs.astuple(row) for row in rows)
        return table_file(shape.__struct_fields__, table_rows, format, name, caveats)


class RowsOfThePresentView(RowsView):
    policy = Policy(Audience.PUBLIC, heavy=is_a_workbook_or_long_sum, of_now=without_as_of)


class ZoneCell(Struct):
    """The mean power in one zone over one day or week."""

    key: str
    name: str
    start: datetime
    end: datetime
    unavailable_mw: Decimal
    installed_mw: Decimal
    percent: Decimal | None
    change_mw: Annotated[Decimal, Meta(description="Against what was known 24 hours earlier.")]
    from_notices_mw: Annotated[Decimal, Meta(description="Of the installed power.")]


class GlanceParameters(ZoneParameters, Formats):
    pass


class ZonesView(RowsOfThePresentView):
    """The share of each zone's generation that is out, for 14 days or 13 weeks."""

    takes = GlanceParameters
    form: GlanceParameters
    gives = NoticePage[ZoneCell]

    def get(self, request: Request) -> HttpResponseBase:
        glance = self.form.glance()
        cells = []
        for row in glance.rows:
            for cell in row.cells:
                cells.append(ZoneCell(row.key, row.name, *cell))
        return self.answer(ZoneCell, cells, "zones", glance.caveats)


class TimeOut(Struct):
    """Time out is time with any power out. A slip is the end less the end first announced."""

    start: datetime
    end: datetime
    nature: str
    outages: int
    hours_out: float
    percent_of_time: float
    cases: Annotated[int, Meta(description="Ended outages whose first announcement is on record.")]
    later: int
    on_time: int
    earlier: int
    median_slip_hours: float | None
    longest_slip_hours: float | None
    on_whole_plant: Annotated[int, Meta(description="Of a unit’s outages, those of its plant.")]
    lost_mwh: Annotated[float | None, Meta(description="Without a unit’s whole plant’s notices.")]
    percent_of_energy: Annotated[float | None, Meta(description="Of what it could have given.")]


class Slip(Struct):
    id: str
    planned: bool | None
    start: datetime
    announced_end: datetime
    end: datetime
    slip_hours: float
    on_whole_plant: bool


class ResourceRecord(Struct):
    results: list[TimeOut]
    cases: list[Slip]
    undatable: int | UnsetType = UNSET
    credit: str | UnsetType = UNSET
    doubts: DoubtCounts = UNSET
    uncovered: Uncovered = UNSET
    stale: Stale = UNSET
    unknown: Unknown = UNSET
    note: str | UnsetType = UNSET


class RecordParameters(AsOf, Formats):
    start = Instant(help_text="By default three years before the end, or at its first outage.")
    end = Instant(help_text="By default, and at the latest, now or `as_of`.")


class ResourceRecordView(RowsOfThePresentView):
    """How much of the time a resource was out, and how far its return dates slipped."""

    takes = RecordParameters
    gives = ResourceRecord

    def get(self, request: Request, code: str) -> HttpResponseBase:
        if not public_resource(code).exists():
            raise NotFound("No public resource has this code.")
        values = self.form.cleaned_data
        start = values["start"]
        end = values["end"]
        as_of = values["as_of"]
        until = min(end or FOREVER, as_of or this_minute())  # A record is only of the past.
        record = records.record_of(code, start, until, as_of)
        rows, slips = [], []
        if record:
            for figures in record.figures:
                rows.append(TimeOut(record.span.start, record.span.end, **figures._asdict()))
            slips = [Slip(*case) for case in record.cases]
        selection = Selection(resources=frozenset({code}), as_of=as_of, start=start, end=end)
        caveats = caveats_of_record(selection, record.span if record else None)
        as_json = ResourceRecord(rows, slips, _undatable(caveats))
        return self.answer(TimeOut, rows, "record", caveats, as_json)


class Border(Struct):
    areas: list[AreaName | None]
    url: str


class BorderListView(RouteView):
    """The borders with any capacity data, transmission outage or countertrading."""

    takes = AsOf
    gives = Page[Border]

    def get(self, request: Request) -> Response:
        results = []
        for ends in sorted(borders.known_borders(self.form.cleaned_data["as_of"])):
            areas = [shapes.area(code, self.form.atlas) for code in ends]
            url = request.build_absolute_uri(reverse("api:border", args=ends))
            results.append(Border(areas, url))
        return Response(Page(None, results))


class BorderFigure(Struct):
    """One step of one line. Lines are never to be added up."""

    out_area: str
    in_area: str
    item: str
    product: str
    unit: str
    start: datetime
    end: datetime
    value: Decimal
    each: Annotated[str | None, Meta(description="The value is an amount for each such interval.")]
    total: Annotated[Decimal | None, Meta(description="That amount, over the whole step.")]
    kind: str
    id: str


class BorderParameters(AsOf, Formats):
    start = Instant(help_text="Only figures after this time.")
    end = Instant(help_text="Only figures before this time.")
    lowest = Truth(help_text="true adds the lowest capacity that overlapping outages leave.")


class BorderFiguresView(RowsView):
    """All figures of both directions of a border, whose areas are given by EIC or by name."""

    takes = BorderParameters
    gives = NoticePage[BorderFigure]

    def get(self, request: Request, first: str, second: str) -> HttpResponseBase:
        values = self.form.cleaned_data
        span = Span(values["start"] or BEGINNING, values["end"] or FOREVER)
        directions = both_directions([first, second], span, values["as_of"], self.form.atlas)
        rows = []
        if span.start < span.end:
            for direction in directions:
                lines = borders.lines_of(direction.selections)
                if values["lowest"]:
                    lines += borders.binding_lines(lines)
                for line in lines:
                    rows += [_border_figure(line, figure) for figure in line.figures]
        return self.answer(BorderFigure, rows, "border", caveats_of(directions))


def _border_figure(line: borders.BorderLine, figure: borders.BorderFigure) -> BorderFigure:
    return BorderFigure(
        out_area=line.out_area,
        in_area=line.in_area,
        item=line.item,
        product=line.product,
        unit=line.unit,
        start=figure.start,
        end=figure.end,
        value=figure.value,
        each=str(figure.each) if figure.each else None,
        total=figure.total,
        kind=figure.kind,
        id=figure.document,
    )
