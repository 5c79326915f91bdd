"""Keeping a page's times the same instants, whatever form they pass through.

A form shows a time to the minute, on one zone's clock. So it also sends the exact time that it
started from, and that one counts unless the visitor has changed what was shown.

On the night when the clocks go back, `start=2026-10-25T02:30` could be either of two instants. With
`start_was=2026-10-25T02:30:00+01:00` beside it, it stays the second one.
"""

from datetime import datetime, tzinfo

from django.http import QueryDict

from documents.formats.localtime import local
from documents.formats.periods import iso
from portal.filters.parameters import Parameters
from portal.policy import names_of_relative_times

WAS = "_was"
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
    """Return those of the page's times that are relative, and so move with the clock."""
    return names_of_relative_times(query)


def spell_out(form: Parameters, of_links: QueryDict) -> None:
    """Put the form's times in both queries as instants, so that they mean the same in any zone.

    Relative times stay words, so that links and forms go on moving with the clock.
    """
    for name, value in form.cleaned_data.items():
        if name in form.relative_times:
            form.query[name] = of_links[name] = str(form.relative_times[name])
        elif isinstance(value, datetime):
            form.query[name] = of_links[name] = iso(value)
