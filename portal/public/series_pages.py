"""A notice's series and their steps, a page at a time."""

from dataclasses import replace
from datetime import datetime
from typing import NamedTuple

from django.core.paginator import Page, Paginator

from documents.formats.notice import Notice, Series, Step
from documents.formats.summaries import count_of, is_summary
from documents.queries.areas import Atlas
from documents.queries.published import Published
from documents.queries.steps import some_of
from portal.public.charts import Chart
from portal.public.series_charts import series_chart

ROWS, SERIES = 300, 12  # A page holds at most this many steps and series.

_Part = tuple[int, range]  # The index of a series, and the indexes of some of its steps.


class Shown(NamedTuple):
    """A series on a page, with those of its steps that the page's table has."""

    series: Series
    chart: Chart | None
    steps: list[Step]
    first: int  # The number of the first of these, counted from 1.
    last: int
    total: int


def paged(notice: Notice, number: int | None) -> "Page[list[_Part]]":
    """Split a notice's series and steps into pages, and return the page with this number."""
    pages: list[list[_Part]] = [[]]
    for index, series in enumerate(notice.series):
        count = count_of(series.steps)
        for first in range(0, count or 1, ROWS):
            rows = range(first, min(first + ROWS, count))
            if len(pages[-1]) == SERIES or sum(len(own) for _, own in pages[-1]) + len(rows) > ROWS:
                pages.append([])
            pages[-1].append((index, rows))
    return Paginator(pages, 1).get_page(number)


def shown_on(
    page: "Page[list[_Part]]",
    published: Published,
    earlier: Notice | None,
    atlas: Atlas,
    now: datetime,
) -> list[Shown]:
    """Return the series on a page, each with its chart and its exact steps."""
    notice, ids, parts = published.notice, published.series_ids, page[0]
    exact = some_of({ids[n]: rows for n, rows in parts if is_summary(notice.series[n])})
    found = []
    for index, rows in parts:
        series = notice.series[index]
        steps = exact.get(ids[index]) or list(series.steps[rows.start : rows.stop])
        total = count_of(series.steps)
        drawn = replace(series, steps=tuple(steps)) if len(steps) == total else series
        chart = series_chart(notice, drawn, earlier, atlas, now)
        found.append(Shown(drawn, chart, steps, rows.start + 1, rows.stop, total))
    return found
