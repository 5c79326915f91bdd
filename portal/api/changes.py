"""The change feed, as pages of JSON and as server-sent events.

A client keeps a cursor, and asks for what came after it. A cursor stands for a position, which is
the id of a revision: ids rise in the order in which revisions arrive.
"""

from typing import Annotated, Any, NamedTuple

from django import forms
from django.http import HttpResponse
from django.utils import timezone
from msgspec import Meta, Struct
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.utils.urls import replace_query_param

from documents.formats.areas import MARKET_TIME
from documents.queries import changes
from documents.queries.chunks import revisions_that_fit
from documents.queries.published import by_ids
from portal.api.protocol import DEFAULT_PAGE_SIZE, BadParameters, RouteView
from portal.exports.bulk import JSON
from portal.filters.fields import Truth, Zone, page_size_field
from portal.messaging.alerts.filters import ChangeFilter
from portal.messaging.alerts.news import as_json, news_of
from portal.policy import Audience, Policy

NOW = "now"
RETRY_MS = 2000
_RESULT = "`kind`, that kind's fields, and `change`, `summary`, `url` and `cursor`."


class Changes(Struct):
    cursor: Annotated[str, Meta(description="Store it once you have stored the results.")]
    next: Annotated[str | None, Meta(description="Null when you have caught up.")]
    results: list[Annotated[dict[str, Any], Meta(description=_RESULT)]]


class StreamParameters(ChangeFilter):
    after = forms.CharField(
        help_text="A cursor, or `now`, the default. `Last-Event-ID` overrules it."
    )
    tz = Zone(help_text=f"The zone of the times in words, {MARKET_TIME} by default.")
    brief = Truth(
        help_text="true leaves out the notice, but for its id, revision, type and status."
    )


class ChangeParameters(StreamParameters):
    after = forms.CharField(
        help_text="The last cursor that you stored, or `now`. Without it, the beginning."
    )
    page_size = page_size_field(DEFAULT_PAGE_SIZE)


class ChangePage(NamedTuple):
    cursor: str
    more: bool
    results: list[dict[str, Any]]


def _cursor_at(position: int) -> str:
    return changes.cursor_of(position) if position else changes.START


class ChangesView(RouteView):
    form: StreamParameters

    def page(self, after: str, size: int) -> ChangePage:
        """Return up to `size` changes after a cursor, and the cursor to go on from."""
        if after == NOW:
            return ChangePage(_cursor_at(changes.last_public()), more=False, results=[])
        try:
            position = changes.position_of(after)
        except changes.UnknownCursor as error:
            raise BadParameters({"after": str(error)}) from None

        # One id more than fits shows whether another page follows.
        if self.form.given:
            ids, searched_up_to = changes.next_matches(position, self.form.selections(), size + 1)
        else:
            revisions = changes.after(position, self.form.cleaned_data["kind"])
            ids = list(revisions.values_list("id", flat=True)[: size + 1])
            searched_up_to = position
        ids_on_page = ids[: revisions_that_fit(ids[:size])]
        more = len(ids) > len(ids_on_page)
        results = self._results(ids_on_page)

        last_position = max(ids_on_page, default=position)
        if not more and searched_up_to - last_position > changes.WINDOW:
            # A long stretch has no match, and need not be read again.
            cursor = _cursor_at(changes.last_public(searched_up_to))
        elif ids_on_page:
            cursor = changes.cursor_of(ids_on_page[-1])
        else:
            cursor = after or changes.START
        return ChangePage(cursor, more, results)

    def _results(self, ids: list[int]) -> list[dict[str, Any]]:
        values, atlas = self.form.cleaned_data, self.form.atlas
        origin = self.request.build_absolute_uri("/").rstrip("/")
        with timezone.override(values["tz"] or MARKET_TIME):
            news = news_of(ids) if ids else []
            briefs = [item.brief(origin, atlas) for item in news]
        if values["brief"]:
            return briefs
        # The news has only a summary of a long notice, so each is loaded in full.
        notices = by_ids(item.published.sequence for item in news)
        results = []
        for brief, published in zip(briefs, notices, strict=True):
            results.append({"kind": published.notice.kind} | as_json(published, atlas) | brief)
        return results


class ChangeFeedView(ChangesView):
    """Each revision that matches, or whose predecessor does, once and in order of arrival."""

    takes = ChangeParameters
    gives = Changes

    def get(self, request: Request) -> Response:
        values = self.form.cleaned_data
        page = self.page(values["after"], values["page_size"] or DEFAULT_PAGE_SIZE)
        following = replace_query_param(self.fixed_address(), "after", page.cursor)
        return Response(Changes(page.cursor, following if page.more else None, page.results))


class ChangeStreamView(ChangesView):
    """The same as server-sent events, without end: `id` is the cursor, and `data` the result."""

    # This view gives one page of events. `portal.serving.streams` holds the connection, and asks
    # for the next page when there may be one. Under WSGI the client asks again itself.
    takes = StreamParameters
    gives = "text/event-stream"
    policy = Policy(Audience.STREAM)

    def get(self, request: Request) -> HttpResponse:
        after = request.headers.get("Last-Event-ID") or self.form.cleaned_data["after"] or NOW
        page = self.page(after, DEFAULT_PAGE_SIZE)
        events = []
        clients_cursor = after
        for result in page.results:
            clients_cursor = result["cursor"]
            events.append(b"id: %s\ndata: %s\n\n" % (clients_cursor.encode(), JSON.encode(result)))
        if page.cursor != clients_cursor:
            # Without this, a client that is cut off before its first event would have no place.
            events.append(f"retry: {RETRY_MS}\nid: {page.cursor}\n\n".encode())
        # The first three tell `portal.serving.streams` how to go on.
        headers = {
            "X-Cursor": page.cursor,
            "X-More": "true" if page.more else "",
            # What a moving filter matches changes, so every revision wakes its stream.
            "X-Filter": "" if self.form.relative_times else self.form.spelt(),
            "Cache-Control": "no-store",
        }
        return HttpResponse(b"".join(events), self.gives, headers=headers)
