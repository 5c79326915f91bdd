"""The change feed, as pages of JSON and as server-sent events.

A client keeps a cursor, and asks for what came after it. A cursor stands for a position, which is
the id of a revision: ids rise in the order in which revisions arrive. With `restated`, it is
the id of an entry of the ledger.
"""

from typing import Annotated, Any, NamedTuple

from django import forms
from django.http import HttpResponse
from django.utils import timezone
from msgspec import Meta, Struct, structs
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.utils.urls import replace_query_param

from documents.formats.areas import MARKET_TIME
from documents.queries import changes, ledger
from documents.queries.chunks import revisions_that_fit
from documents.queries.published import by_ids
from portal.api.change_shapes import RESULT_SHAPES, ChangeResult, Removal
from portal.api.protocol import DEFAULT_PAGE_SIZE, BadParameters, RouteView
from portal.exports.bulk import JSON
from portal.filters.fields import Truth, Zone, page_size_field
from portal.messaging.alerts.filters import ChangeFilter
from portal.messaging.alerts.news import as_json, news_of
from portal.policy import Audience, Policy

NOW = "now"
RETRY_MS = 2000
# What these filters match can change with the register or with another notice.
_UNSTEADY_FILTERS = {"min_mw", "min_mw_in_period", "q", "resource", "counts", "source"}


class Changes(Struct):
    cursor: Annotated[str, Meta(description="Store it once you have stored the results.")]
    next: Annotated[str | None, Meta(description="Null when you have caught up.")]
    results: list[ChangeResult]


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
    restated = Truth(
        help_text=(
            "true also lists a revision again when what it shows has changed, and says when one "
            "must be removed."
        )
    )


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
        if ledger.is_cursor(after):
            raise BadParameters({"after": "It is a cursor of `changes/?restated=true`."})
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
        results = list(self._results(ids_on_page).values())

        last_position = max(ids_on_page, default=position)
        if not more and searched_up_to - last_position > changes.WINDOW:
            # A long stretch has no match, and need not be read again.
            cursor = _cursor_at(changes.last_public(searched_up_to))
        elif ids_on_page:
            cursor = changes.cursor_of(ids_on_page[-1])
        else:
            cursor = after or changes.START
        return ChangePage(cursor, more, results)

    def _results(self, ids: list[int]) -> dict[int, dict[str, Any]]:
        """Return the result for each of these revisions that is public, in order of arrival."""
        values, atlas = self.form.cleaned_data, self.form.atlas
        origin = self.request.build_absolute_uri("/").rstrip("/")
        with timezone.override(values["tz"] or MARKET_TIME):
            news = news_of(ids) if ids else []
            results = {item.published.sequence: item.brief(origin, atlas) for item in news}
        if values["brief"]:
            return results
        # The news has only a summary of a long notice, so each is loaded in full.
        for published in by_ids(results):
            notice = {"kind": published.notice.kind} | as_json(published, atlas)
            results[published.sequence] = notice | results[published.sequence]
        return results


class ChangeFeedView(ChangesView):
    """Each revision that matches, or whose predecessor does, once and in order of arrival."""

    takes = ChangeParameters
    gives = Changes
    refers_to = RESULT_SHAPES

    def get(self, request: Request) -> Response:
        values = self.form.cleaned_data
        read_page = self._page_of_ledger if values["restated"] else self.page
        page = read_page(values["after"], values["page_size"] or DEFAULT_PAGE_SIZE)
        following = replace_query_param(self.fixed_address(), "after", page.cursor)
        return Response(Changes(page.cursor, following if page.more else None, page.results))

    def _page_of_ledger(self, after: str, size: int) -> ChangePage:
        """Return up to `size` arrivals, restatements and removals after a cursor."""
        try:
            position = ledger.end() if after == NOW else ledger.position_of(after)
        except changes.UnknownCursor as error:
            raise BadParameters({"after": str(error)}) from None
        wanted = ledger.LedgerFilter(
            kinds=self.form.cleaned_data["kind"],
            selections=self.form.selections() if self.form.given else [],
            names_counts="counts" in self.form.given,
            is_unsteady=not _UNSTEADY_FILTERS.isdisjoint(self.form.given),
        )
        events, position = ledger.next_events(position, wanted, size + 1)
        on_page = events[: revisions_that_fit([event.revision for event in events[:size]])]
        more = len(events) > len(on_page)
        if more:
            position = on_page[-1].position
        cursor = ledger.cursors_at([position])[position]
        return ChangePage(cursor, more, self._results_of_events(on_page))

    def _results_of_events(self, events: list[ledger.LedgerEvent]) -> list[dict[str, Any]]:
        cursors = ledger.cursors_at([event.position for event in events])
        sequences = ledger.sequences_of([event.revision for event in events])
        to_show = []
        for event in events:
            if not event.removed:
                to_show.append(event.revision)
        shown = self._results(to_show)

        results = []
        for event in events:
            marks = Removal(
                sequences[event.revision], cursors[event.position], event.restated, event.removed
            )
            if event.removed:
                results.append(structs.asdict(marks))
            elif event.revision in shown:  # If not, it has been restricted this very moment.
                results.append(shown[event.revision] | structs.asdict(marks))
        return results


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
