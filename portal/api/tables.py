"""The tables that pages show, as JSON or as files."""

from collections.abc import Iterable, Sequence
from datetime import datetime
from decimal import Decimal
from typing import Any

from django.http import HttpResponseBase
from msgspec import Struct, structs
from rest_framework.request import Request
from rest_framework.response import Response

from documents.formats.periods import EPOCH, Span
from documents.queries.availability import extent
from documents.queries.timeliness import timeliness
from portal.api.files import TABLE_TYPES, format_field, table_file
from portal.api.power import Formats
from portal.api.protocol import BadParameters, Page, Route
from portal.kinds.outage import OutageFilter
from portal.public.outlook import Outlook, OutlookParameters
from portal.wording import headlines, words
from portal.wording.caveats import Caveats
from portal.wording.changes import describe


class Record(Struct):
    provider: str
    name: str
    total: int
    on_time: int
    median_late_seconds: float | None


class TimelinessParameters(OutageFilter, Formats):
    status = planned = None  # type: ignore[assignment]  # Neither may hide a late notice.


class Timeliness(Route):
    """How many of each provider's forced outages were published within the legal hour."""

    takes = TimelinessParameters
    gives = Page[Record]
    also_gives = TABLE_TYPES

    def get(self, request: Request) -> HttpResponseBase:
        records = [Record(*record) for record in timeliness(self.form.selection())]
        if (format := self.form.cleaned_data["format"] or "json") == "json":
            return Response(Page(None, records))
        rows = map(structs.astuple, records)
        return table_file(Record.__struct_fields__, rows, format, "timeliness", Caveats())


class TableParameters(OutlookParameters):
    format = format_field("csv", "xlsx")


class OutlookRoute(Route):
    takes = TableParameters
    gives = TABLE_TYPES

    def outlook(self) -> Outlook:
        form = self.form
        span = form.span(lambda: extent(form.selection()))
        return Outlook(form, span or Span(EPOCH, EPOCH))

    def file(
        self, outlook: Outlook, header: Sequence[str], rows: Iterable[Sequence[Any]], name: str
    ) -> HttpResponseBase:
        """Return the rows as a download, with the caveats of both outlooks.

        Each HTTP header has the larger of the two counts. A workbook has the notes for each.
        """
        own, earlier = outlook.caveats, outlook.earlier_caveats
        counts = ([n for n in pair if n is not None] for pair in zip(own, earlier, strict=True))
        notes = [f"In the earlier outlook, {note}" for note in earlier.notes()]
        response = table_file(
            header, rows, self.form.cleaned_data["format"] or "csv", name, own, notes
        )
        for key, value in Caveats(*(max(ns, default=None) for ns in counts)).headers().items():
            response[key] = value
        return response


class OutlookTable(OutlookRoute):
    """The availability page's table: the total, the largest groups and any earlier outlook."""

    def get(self, request: Request) -> HttpResponseBase:
        outlook = self.outlook()
        if outlook.too_fine:
            raise BadParameters({"resolution": outlook.too_fine})
        header = ("start", "end", "total_mw", "planned_mw", "forced_mw", *outlook.labels())
        rows = (
            (*span, whole.mw, whole.planned_mw, whole.forced_mw, *cells)
            for span, whole, cells in outlook.rows(outlook.spans())
        )
        return self.file(outlook, header, rows, "availability")


class OutlookChanges(OutlookRoute):
    """The notices that make the outlook differ from the one as of `compare`, the largest first."""

    def get(self, request: Request) -> HttpResponseBase:
        outlook, atlas = self.outlook(), self.form.atlas
        header = (
            "id",
            "name",
            "area",
            "change",
            "mwh",
            "revision",
            "published_at",
            "first_published_at",
        )
        rows: Iterable[Sequence[str | int | Decimal | datetime | None]] = (
            (
                *(
                    after.id,
                    headlines.title(after.notice),
                    words.places(after.notice, after.areas, atlas),
                ),
                "; ".join(describe(before.notice if before else None, after.notice)),
                *(round(mwh, 6), after.notice.number, after.published_at, first_published_at),
            )
            for before, after, mwh, first_published_at in outlook.changes()
        )
        return self.file(outlook, header, rows, "changes")
