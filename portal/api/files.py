"""The export and the two feeds that every public kind has."""

from codecs import BOM_UTF8
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain
from typing import Any

from django import forms
from django.db.models import QuerySet
from django.http import HttpResponse, QueryDict, StreamingHttpResponse
from django.urls import URLPattern, reverse
from django.utils.encoding import iri_to_uri
from django.utils.http import content_disposition_header
from rest_framework.request import Request

from documents.formats.findings import either
from documents.formats.kinds import KINDS
from documents.models import Identity, Revision
from documents.queries.chunks import in_chunks
from documents.queries.published import Published, summaries
from documents.queries.selection import Selection, select
from portal.api.notices import NoticeView, kind_route
from portal.api.protocol import Paging, version_field
from portal.exports import bulk, feeds
from portal.exports.files import as_csv, as_xlsx, in_blocks
from portal.filters.fields import Truth
from portal.filters.parameters import ORDERS, NoticeFilter, Parameters
from portal.filters.region import unchanged_by_region
from portal.kinds.base import ApiKind
from portal.policy import Audience, Policy, always
from portal.wording.caveats import Caveats


def attachment(
    content: Iterator[bytes], format: str, name: str, caveats: Caveats
) -> StreamingHttpResponse:
    """Return a download, with the portal's licence and the caveats in its headers."""
    file_type = bulk.FORMATS[format]
    identity = Identity.current()
    saved_as = content_disposition_header(True, f"{identity.slug}-{name}.{file_type.ending}")
    headers = {"Content-Disposition": saved_as or ""}
    if identity.licence_url:
        headers["Link"] = f'<{iri_to_uri(identity.licence_url)}>; rel="license"'
    headers |= caveats.headers()
    return StreamingHttpResponse(content, file_type.media_type, headers=headers)


def _with_credit(rows: Iterable[Sequence[Any]], credit: str) -> Iterator[Sequence[Any]]:
    """Add a last column, which has the credit in the first row and is empty in all others."""
    for index, row in enumerate(rows):
        yield (*row, credit if index == 0 else None)


def table_file(
    header: Sequence[str],
    rows: Iterable[Sequence[Any]],
    format: str,
    name: str,
    caveats: Caveats,
    notes: Sequence[str] = (),
) -> StreamingHttpResponse:
    """Return the rows as a CSV or XLSX download. A workbook also has the caveats and `notes`."""
    if caveats.credit:
        header = [*header, "credit"]
        rows = _with_credit(rows, caveats.credit)
    if format == "csv":
        return attachment(as_csv(header, rows), format, name, caveats)
    content = as_xlsx(header, rows, [*caveats.notes(), *notes])
    return attachment(content, format, name, caveats)


def form_to_fill(
    header: Sequence[str],
    rows: Iterable[Sequence[Any]],
    format: str,
    name: str,
    *,
    bom: bool = False,
) -> StreamingHttpResponse:
    """Return a table that a provider fills in and sends back."""
    content = as_csv(header, rows) if format == "csv" else as_xlsx(header, rows, title=name)
    if bom and format == "csv":
        content = chain([BOM_UTF8], content)
    return attachment(content, format, name, Caveats())


def format_field(*names: str) -> forms.ChoiceField:
    return forms.ChoiceField(
        choices=[(name, name) for name in names],
        help_text=f"{names[0]} by default.",
        error_messages={"invalid_choice": f"Use {either(names)}."},
    )


TABLE_TYPES = ("text/csv", bulk.FORMATS["xlsx"].media_type)


class ExportParameters(Parameters):
    format = forms.ChoiceField(
        choices=[(name, name) for name in bulk.FORMATS],
        help_text="csv by default. xml is a ZIP. Tables have a row for each step.",
        error_messages={"invalid_choice": "Use xml, csv, xlsx or jsonl."},
    )
    all_revisions = Truth(help_text="true gives every revision of each match.")


class ExportView(NoticeView):
    """All matches as one file, with no limit but that of a sheet."""

    route_name = "export"
    form: NoticeFilter
    policy = Policy(Audience.PUBLIC, heavy=always)

    def get(self, request: Request) -> StreamingHttpResponse:
        values = self.form.cleaned_data
        format = values["format"] or "csv"
        selection = self.form.selection()
        caveats = Caveats.of(selection)
        content = bulk.export(
            selection,
            format,
            every_revision=bool(values["all_revisions"]),
            version=values["version"],
            order=ORDERS[values["order"] or "id"],
            notes=caveats.notes(),
        )
        return attachment(content, format, self.kind.name, caveats)


def _summarised(revisions: QuerySet[Revision]) -> list[Published]:
    return summaries(revisions.values_list("id", flat=True))


class FeedView(NoticeView):
    form: NoticeFilter

    def subscription(self) -> Selection:
        """Return a selection of the notices that match, or once did.

        A subscriber must learn that a notice is withdrawn, or has shrunk below their threshold.
        """
        selection = self.form.selection()
        any_status: frozenset[str] = frozenset()
        statuses = selection.statuses if self.form.cleaned_data["status"] else any_status
        return replace(selection, statuses=statuses, ever_matched=True)

    def address(self, published: Published) -> str:
        return self.request.build_absolute_uri(
            reverse(f"{self.kind.name}-detail", args=[published.id])
        )

    def title(self) -> str:
        area_codes = self.form.cleaned_data["area"]
        areas = sorted(self.form.atlas[code].short_name for code in area_codes)
        return " · ".join((Identity.current().name, self.kind.name.replace("-", " "), *areas))


class AtomView(FeedView):
    """What matches or once did, latest publication first. Without `status`, in any status."""

    route_name = "atom"

    def list_page(self) -> str:
        areas = QueryDict(mutable=True)
        areas.setlist("area", self.request.GET.getlist("area"))
        path = reverse(f"{self.kind.name}-list")
        query = unchanged_by_region(areas)
        return f"{path}?{query}" if query else path

    def rows_that_fit(self, keys: list[Any]) -> int:
        return len(keys)  # Entries are short summaries, so all of them fit.

    def get(self, request: Request) -> HttpResponse:
        order = ("-published_at", "document")
        selection = self.subscription()
        page = self.paged(select(selection, order), order, _summarised)
        content = feeds.atom(
            page.results,
            selection,
            self.form.atlas,
            self.address,
            title=self.title(),
            feed_url=request.build_absolute_uri(),
            page=request.build_absolute_uri(self.list_page()),
            following=page.next,
        )
        headers = Caveats.of(self.form.selection()).headers()
        return HttpResponse(content, "application/atom+xml; charset=utf-8", headers=headers)


class IcalView(FeedView):
    """What matches or once did, as calendar events. Without `status`, in any status."""

    route_name = "ical"
    policy = Policy(Audience.PUBLIC, heavy=always)

    def get(self, request: Request) -> StreamingHttpResponse:
        chunks = in_chunks(self.subscription(), read=summaries)
        content = feeds.calendar(chunks, self.form.atlas, self.address, self.title())
        headers = Caveats.of(self.form.selection()).headers()
        return StreamingHttpResponse(
            in_blocks(content), "text/calendar; charset=utf-8", headers=headers
        )


def routes(kind: ApiKind) -> list[URLPattern]:
    """Return the routes of a kind's export and its two feeds."""
    export_fields = {
        "version": version_field(KINDS[kind.name].format),
        "order": kind.filter.order_field(),
    }
    export_parameters = type("KindExportParameters", (kind.filter, ExportParameters), export_fields)
    atom_parameters = type("AtomParameters", (kind.filter, Paging), {})
    media_types = []
    for file_type in bulk.FORMATS.values():
        without_charset, _, _ = file_type.media_type.partition(";")
        media_types.append(without_charset)
    return [
        kind_route(kind, "export/", ExportView, export_parameters, tuple(media_types)),
        kind_route(kind, "feed.atom", AtomView, atom_parameters, "application/atom+xml"),
        kind_route(kind, "calendar.ics", IcalView, kind.filter, "text/calendar"),
    ]
