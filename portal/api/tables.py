"""The tables that pages show, as JSON or as files."""

from collections.abc import Iterable, Sequence
from typing import Any

from django.http import HttpResponseBase
from msgspec import Struct, structs
from rest_framework.request import Request
from rest_framework.response import Response

from documents.formats.periods import EPOCH, Span
from documents.queries.areas import Atlas
from documents.queries.availability import extent
from documents.queries.drift import with_notices
from documents.queries.history import NoticeChange
from documents.queries.timeliness import timeliness
from portal.api.files import TABLE_TYPES, format_field, table_file
from portal.api.power import Formats, saying_partial
from portal.api.protocol import BadParameters, Page, RouteView, is_a_workbook_or_long_sum
from portal.api.wide import WideColumn, wide_table
from portal.kinds import headlines
from portal.kinds.effects import change_in_words
from portal.kinds.outage import OutageFilter
from portal.policy import Audience, Policy, without_as_of
from portal.sums.outlook import Outlook, OutlookParameters, drift_caveats, drift_of, is_a_day
from portal.wording import words
from portal.wording.caveats import Caveats


class Record(Struct):
    provider: str
    name: str
    total: int
    on_time: int
    median_late_seconds: float | None


class TimelinessParameters(OutageFilter, Formats):
    status = planned = None  # type: ignore[assignment]  # Neither may hide a late notice.


class TimelinessView(RouteView):
    """How many of each provider's forced outages were published within the legal hour."""

    takes = TimelinessParameters
    form: TimelinessParameters
    gives = Page[Record]
    also_gives = TABLE_TYPES

    def get(self, request: Request) -> HttpResponseBase:
        selection = self.form.selection()
        records = [Record(*record) for record in timeliness(selection)]
        format = self.form.cleaned_data["format"] or "json"
        if format == "json":
            return Response(Page(None, records))
        rows = map(structs.astuple, records)
        return table_file(Record.__struct_fields__, rows, format, "timeliness", Caveats())


class OutlookTableParameters(OutlookParameters):
    format = format_field("csv", "xlsx")


class OutlookView(RouteView):
    takes = OutlookTableParameters
    form: OutlookTableParameters
    gives = TABLE_TYPES

    def outlook(self) -> Outlook:
        form = self.form
        span = form.span(lambda: extent(form.selection()))
        return Outlook(form, span or Span(EPOCH, EPOCH))

    def file(
        self,
        outlook: Outlook,
        header: Sequence[str],
        rows: Iterable[Sequence[Any]],
        name: str,
        more_notes: Sequence[str] = (),
    ) -> HttpResponseBase:
        """Return the rows as a download, with the caveats of both outlooks.

        Each HTTP header has the larger of the two counts. A workbook has the notes for each.
        """
        current, earlier = outlook.caveats, outlook.earlier_caveats
        notes = list(more_notes)
        for note in earlier.notes_on_total():
            notes.append(f"In the earlier outlook, {note}")
        response = table_file(
            header, rows, self.form.cleaned_data["format"] or "csv", name, current, notes
        )
        for key, value in current.worst_of(earlier).headers().items():
            response[key] = value
        return response


class OutlookTableView(OutlookView):
    """The availability page's table: the total, the largest groups and any earlier outlook."""

    def get(self, request: Request) -> HttpResponseBase:
        outlook = self.outlook()
        if outlook.too_fine:
            raise BadParameters({"resolution": outlook.too_fine})
        total = outlook.total
        columns = [
            WideColumn("total_mw", total),
            WideColumn("planned_mw", total.planned()),
            WideColumn("forced_mw", total.forced()),
        ]
        for label, levels in zip(outlook.labels(), outlook.profiles(), strict=True):
            columns.append(WideColumn(label, levels))
        if self.form.is_aligned() and self.form.slots():
            columns.append(WideColumn("unavailable_mwh", total, energy_of=outlook.exact))
        header, rows = wide_table(columns)
        if outlook.span.start == outlook.span.end:
            rows = ()
        notes = self.form.partial_notes(outlook.span)
        file = self.file(outlook, header, rows, "availability", notes)
        return saying_partial(file, self.form, outlook.span)


def _change_cells(change: NoticeChange, atlas: Atlas) -> list[str]:
    """Return the cells under `id`, `name`, `area` and `change`."""
    notice = change.after.notice
    return [
        change.after.id,
        headlines.title(notice),
        words.places(notice, change.after.areas, atlas),
        change_in_words(change),
    ]


def _change_row(change: NoticeChange, atlas: Atlas) -> list[object]:
    return [
        *_change_cells(change, atlas),
        round(change.mwh, 6),
        change.after.notice.number,
        change.after.published_at,
        change.first_published_at,
    ]


class OutlookChangesView(OutlookView):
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
        rows = (_change_row(change, atlas) for change in outlook.changes())
        return self.file(outlook, header, rows, "changes")


class OutlookDriftView(OutlookView):
    """How the outlook for the period moved in the six weeks before it, with each move's notice."""

    policy = Policy(Audience.PUBLIC, heavy=is_a_workbook_or_long_sum, of_now=without_as_of)

    def get(self, request: Request) -> HttpResponseBase:
        values, atlas = self.form.cleaned_data, self.form.atlas
        start, end = values["start"], values["end"]
        if not (start and end and is_a_day(Span(start, end))):
            raise BadParameters({"end": "Give a start and an end that are up to a day apart."})
        selection = self.form.selection()
        drift = drift_of(selection, Span(start, end))
        # The first row is no move. It has the total from which the moves start.
        first_total = round(drift.first_mwh, 6)
        rows: list[list[object]] = [
            [drift.watched.start, None, None, None, "the outlook then", None, first_total]
        ]
        for move, change in with_notices(drift.moves):
            mwh, total_mwh = round(move.mwh, 6), round(move.total_mwh, 6)
            rows.append([move.at, *_change_cells(change, atlas), mwh, total_mwh])
        header = ("published_at", "id", "name", "area", "change", "mwh", "total_mwh")
        caveats = drift_caveats(selection, drift)
        return table_file(header, rows, values["format"] or "csv", "drift", caveats)
