"""Keeping a page's times the same instants, whatever form they pass through.

A form shows a time to the minute, on one zone's clock. So it also sends the exact time that it
started from, and that one counts unless the visitor has changed what was shown.

On the night when the clocks go back, `start=2026-10-25T02:30` could be either of two instants. With
`start_was=2026-10-25T02:30:00+01:00` beside it, it stays the second one.
"""

from datetime import datetime, tzinfo

from django.http import QueryDict

from documents.formats.localtime import local
from documents.formats.periods import iso, moment_at
from portal.filters.parameters import Parameters

WAS = "_was"
NOW = "now"
_TO_THE_MINUTE = len("2026-01-31T23:00")


def on_the_clock(instant: datetime, zone: tzinfo) -> tuple[str, str]:
    """Return the local time that a form shows, and the exact time that it also sends."""
    exact = local(instant, zone).isoformat()
    return exact[:_TO_THE_MINUTE], exact


def with_untouched_times(query: QueryDict) -> QueryDict:
    """Return the query with the exact time in place of each that the visitor left unchanged."""
    query = query.copy()
    for key in list(query):  # The loop takes keys out of the query.
        if not key.endswith(WAS):
            continue
        name = key.removesuffix(WAS)
        exact = str(query.pop(key)[-1])
        shown = str(query.get(name, ""))
        if shown and shown == exact[:_TO_THE_MINUTE]:
            query[name] = exact
    return query


def names_of_now(query: QueryDict) -> list[str]:
    """Return those of `start` and `end` that are given as `now`, and so move with the clock."""
    names = []
    for name in ("start", "end"):
        if {value.strip().lower() for value in query.getlist(name)} == {NOW}:
            names.append(name)
    return names


def with_now_at(minute: datetime, query: QueryDict) -> QueryDict:
    """Return the query with an instant in place of each `now`.

    As an end, `now` takes in what starts in this very minute. So `start=now&end=now` is the moment
    that "Out now" counts, and not an empty period.
    """
    query, moment = query.copy(), moment_at(minute)
    for name in names_of_now(query):
        query[name] = iso(moment.start if name == "start" else moment.end)
    return query


def spell_out(form: Parameters, of_links: QueryDict) -> None:
    """Put the form's times in both queries as instants, so that they mean the same in any zone.

    `now` stays a word, so that links and forms go on moving with the clock.
    """
    moving = names_of_now(of_links)
    for name, value in form.cleaned_data.items():
        if isinstance(value, datetime) and name not in moving:
            form.query[name] = of_links[name] = iso(value)
    for name in moving:
        form.query[name] = of_links[name] = NOW
