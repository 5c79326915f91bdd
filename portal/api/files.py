"""The export and the two feeds that every public kind has."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any

from django import forms
from django.http import HttpResponse, StreamingHttpResponse
from django.urls import URLPattern, reverse
from rest_framework.request import Request

from documents.formats.kinds import KINDS
from documents.queries.areas import Atlas
from documents.queries.published import Published, load
from documents.queries.selection import Selection, in_chunks, select
from portal.api.notices import NoticeRoute, route_for
from portal.api.protocol import Paging, version_field
from portal.exports import bulk, feeds
from portal.exports.files import in_blocks
from portal.fields import Truth
from portal.parameters import NoticeFilter, Parameters


def attachment(content: Iterator[bytes], format: str, name: str) -> StreamingHttpResponse:
    type = bulk.FORMATS[format]
    headers = {"Content-Disposition": f'attachment; filename="{name}.{type.ending}"'}
    return StreamingHttpResponse(content, content_type=type.media_type, headers=headers)


class ExportParameters(Parameters):
    format = forms.ChoiceField(
        choices=[(name, name) for name in bulk.FORMATS],
        help_text="csv by default. xml is a ZIP. Tables have a row for each step.",
        error_messages={"invalid_choice": "Use xml, csv, xlsx or jsonl."},
    )
    all_revisions = Truth(help_text="true gives every revision of each match.")


class Export(NoticeRoute):
    """All matches as one file, with no limit but that of a sheet."""

    def get(self, request: Request) -> StreamingHttpResponse:
        values = self.form.cleaned_data
        format = values["format"] or "csv"
        content = bulk.export(
            self.form.selection(),
            format,
            type(self).present,
            every_revision=bool(values["all_revisions"]),
            version=values["version"],
        )
        return attachment(content, format, f"gridnotice-{self.kind}")


class Feed(NoticeRoute):
    def subscription(self) -> Selection:
        """A subscriber must learn of cancellations, so they are in unless `status` is given."""
        selection: Selection = self.form.selection()
        return replace(selection, with_retractions=not self.form.cleaned_data["status"])

    def address(self, published: Published) -> str:
        return self.request.build_absolute_uri(reverse(f"{self.kind}-detail", args=[published.id]))

    def title(self) -> str:
        areas = sorted(self.form.atlas[code].short_name for code in self.form.cleaned_data["area"])
        return " · ".join(("Gridnotice", self.kind.replace("-", " "), *areas))


class Atom(Feed):
    """The matches, latest publication first. Without `status`, cancelled and withdrawn ones too."""

    def get(self, request: Request) -> HttpResponse:
        order = ("-published_at", "document")
        following, matches = self.paged(select(self.subscription(), order), order, load)
        content = feeds.atom(
            matches,
            self.form.atlas,
            self.address,
            title=self.title(),
            own=request.build_absolute_uri(),
            page=request.build_absolute_uri(reverse(f"{self.kind}-list")),
            following=following,
        )
        return HttpResponse(content, "application/atom+xml; charset=utf-8")


class Ical(Feed):
    """The matches as calendar events. Without `status`, cancelled and withdrawn ones too."""

    def get(self, request: Request) -> StreamingHttpResponse:
        matches = (published for chunk in in_chunks(self.subscription()) for published in chunk)
        content = feeds.calendar(matches, self.form.atlas, self.address, self.title())
        return StreamingHttpResponse(
            in_blocks(content), content_type="text/calendar; charset=utf-8"
        )


def routes(
    prefix: str, filter: type[NoticeFilter], present: Callable[[Published, Atlas], Any]
) -> list[URLPattern]:
    route = route_for(prefix, filter.kind, present)
    version = {"version": version_field(KINDS[filter.kind].format)}
    media_types = tuple(type.media_type.partition(";")[0] for type in bulk.FORMATS.values())
    return [
        route("export/", Export, type("Takes", (filter, ExportParameters), version), media_types),
        route("feed.atom", Atom, type("Takes", (filter, Paging), {}), "application/atom+xml"),
        route("calendar.ics", Ical, filter, "text/calendar"),
    ]
