"""Keeping a page's times the same instants, whatever form they pass through.

A form shows a time to the minute, on one zone's clock. So it also sends the exact time that it
started from, and that one counts unless the visitor has changed what was shown.
"""

from datetime import datetime, tzinfo

from django.http import QueryDict

from documents.formats.localtime import local
from documents.formats.periods import iso
from portal.filters.parameters import Parameters

WAS = "_was"
_TO_THE_MINUTE = len("2026-01-31T23:00")


def on_the_clock(instant: datetime, zone: tzinfo) -> tuple[str, str]:
    """Return the local time that a form shows, and the exact time that it also sends."""
    exact = local(instant, zone).isoformat()
    return exact[:_TO_THE_MINUTE], exact


def with_untouched_times(query: QueryDict) -> QueryDict:
    """Return the query with the exact time in place of each that the visitor left unchanged."""
    query = query.copy()
    for key in [key for key in query if key.endswith(WAS)]:
        exact, name = str(query.pop(key)[-1]), key.removesuffix(WAS)
        if (shown := str(query.get(name, ""))) and exact[:_TO_THE_MINUTE] == shown:
            query[name] = exact
    return query


def spell_out(form: Parameters, of_links: QueryDict) -> None:
    """Put the form's times in both queries as instants, so that they mean the same in any zone."""
    for name, value in form.cleaned_data.items():
        if isinstance(value, datetime):
            form.query[name] = of_links[name] = iso(value)
