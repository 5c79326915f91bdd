"""The list of outages, and the page of one."""

from dataclasses import replace
from datetime import datetime
from typing import Any

from django import forms
from django.conf import settings

from documents.formats.impact import breaks_in, deepest, impact_at, stretch_at, time_ahead
from documents.formats.notice import GENERATION, PRODUCTION, Notice
from documents.formats.periods import MINUTE, Span
from documents.formats.sources import source_named
from documents.formats.writer import CannotWrite
from documents.queries.downloads import download
from documents.queries.levels import ZERO
from documents.queries.published import Published
from documents.queries.related import neighbours, opposite, possible_copies_of
from documents.queries.shares import mean_shares
from documents.queries.sizes import as_totalled
from portal.kinds import headlines
from portal.kinds.outage import KIND, OutageFilter
from portal.public.notices import NoticeDetailView, NoticeListView, Paged
from portal.public.series_pages import SeriesOnPage, paged, shown_on
from portal.wording import words

OUTAGE_FILTERS = KIND.pages.filters
ORDER_NAMES = {"-unavailable_mw": "Deepest", "-start": "Latest"}
_OLDER_VERSION = "3:0"  # Of the XML schema. It cannot hold every outage.


def outage_filters_without(*left_out: str) -> tuple[str, ...]:
    """Return the names of the outage filters, for a page that does not offer all of them."""
    names = []
    for name in OUTAGE_FILTERS:
        if name not in left_out:
            names.append(name)
    return tuple(names)


class PagedOutageFilter(OutageFilter, Paged):
    pass


class OutageListParameters(Paged):
    order = forms.ChoiceField(choices=list(ORDER_NAMES.items()))


class OutageListView(NoticeListView):
    more_parameters = OutageListParameters

    def order(self) -> str:
        """Return the chosen order. By default it is deepest first in a period, or else latest."""
        values = self.form.cleaned_data
        if values["order"]:
            return str(values["order"])
        if values["start"] and values["end"]:
            return "-unavailable_mw"
        return "-start"

    def content(self, **route: str) -> dict[str, Any]:
        context = super().content(**route)
        return context | {"orders": ORDER_NAMES} | self._shares(context["rows"])

    def _shares(self, rows: list[Published]) -> dict[str, Any]:
        """Return how a list of active generation outages adds up to its period's mean."""
        selection = self.form.selection()
        if not (rows and selection.start and selection.end):
            return {}
        of_generation = selection.types and selection.types <= {PRODUCTION, GENERATION}
        is_a_moment = selection.end - selection.start <= MINUTE
        if is_a_moment or not of_generation or selection.statuses != {"active"}:
            return {}
        shares = mean_shares(selection)
        on_page = {}
        for row in rows:
            if row.sequence in shares.by_revision or row.sequence not in shares.unknown:
                on_page[row.sequence] = shares.by_revision.get(row.sequence, ZERO)
        return {
            "mean_total": shares.total,
            "mean_on_page": sum(on_page.values(), ZERO),
            "mean_shares": on_page,
        }


class OutageDetailView(NoticeDetailView):
    def content(self, **route: str) -> dict[str, Any]:
        context = super().content(**route)
        shown: Published = context["shown"]
        if _fits_older_version(shown, context["series"]):
            context["older_version"] = _OLDER_VERSION
        if context["counts"] and shown.notice.status == "active":
            context["running"] = _running(shown.notice, self.now)
            context["has_ended"] = shown.notice.reach().end <= self.now
        context["opposite"] = self._opposite_directions(shown)
        possible = possible_copies_of(shown, self.as_of)
        context["possible_copies"] = [(copy, source_named(copy.source)) for copy in possible]
        context |= _sizes(shown)
        context["neighbours"] = neighbours(shown, self.as_of)
        return context

    def _opposite_directions(self, shown: Published) -> list[tuple[Published, list[SeriesOnPage]]]:
        """Return the notices on the other direction of the border, each with its first series."""
        notices = []
        for other in opposite(shown, self.as_of):
            first_page = paged(other.notice, 1)
            notices.append((other, shown_on(first_page, other, None, self.form.atlas, self.now)))
        return notices


def _fits_older_version(shown: Published, on_page: list[SeriesOnPage]) -> bool:
    """Say whether to offer the XML in the older version, by trying to write it.

    Only the steps on the page are tried, so that a long notice costs no more than a short one.
    """
    series = []
    for part in on_page:
        series.append(replace(part.series, steps=tuple(part.steps)))
    sample = replace(shown, notice=replace(shown.notice, series=tuple(series)))
    try:
        download(sample, settings.PORTAL_EIC, _OLDER_VERSION)
    except CannotWrite:
        return False
    return True


def _sizes(shown: Published) -> dict[str, Any]:
    """Return the context for the series that totals count with another size than they state."""
    sized = []
    for series, sizes in zip(shown.notice.series, shown.sizes, strict=True):
        if sizes:
            sized.append((words.subject(series), sizes))
    totalled = None
    if sized and shown.notice.status == "active" and shown.counts:
        totalled = deepest(as_totalled(shown.notice, shown.sizes))
    return {"sized": sized, "totalled_mw": totalled.mw if totalled else None}


def _break_at(notice: Notice, instant: datetime) -> Span | None:
    for span in breaks_in(notice):
        if span.start <= instant < span.end:
            return span
    return None


def _running(notice: Notice, now: datetime) -> dict[str, Any] | None:
    """Return what is out now, until when, and what follows, or None if there is no figure now."""
    stretch = stretch_at(notice, now)
    if stretch:
        effect, until = headlines.in_words(stretch.impact), stretch.span.end
    else:
        current_break = _break_at(notice, now)
        if current_break is None:
            return None
        effect, until = "Not out", current_break.end

    then = headlines.in_words(impact_at(notice, until))
    if not then:  # Nothing follows at once, but something may after a gap.
        rest = time_ahead(notice, until)
        if rest:
            then = headlines.after(notice, until, rest, words.moment)

    reasons = list(notice.reasons)
    for series in notice.series:
        reasons += series.reasons
    return {"effect": effect, "until": until, "then": then, "reasons": dict.fromkeys(reasons)}
