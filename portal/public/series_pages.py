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

# A page holds at most this many steps and series.
ROWS = 300
SERIES = 12

_Part = tuple[int, range]  # The index of a series, and the indexes of some of its steps.


class SeriesOnPage(NamedTuple):
    """A series on a page, with those of its steps that the page's table has."""

    series: Series
    chart: Chart | None
    steps: list[Step]
    first: int  # The number of the first of these, counted from 1.
    last: int
    total: int


def paged(notice: Notice, number: int | None) -> "Page[list[_Part]]":
    """Split a notice's series and steps into pages, and return the page with this number.

    Two series of 400 and 50 steps make two pages: 300 steps of the first, and then all the rest.
    """
    pages: list[list[_Part]] = [[]]
    for index, series in enumerate(notice.series):
        count = count_of(series.steps)
        for first in range(0, max(count, 1), ROWS):  # A series without steps is shown too.
            rows = range(first, min(first + ROWS, count))
            rows_on_page = sum(len(steps) for _, steps in pages[-1])
            if len(pages[-1]) == SERIES or rows_on_page + len(rows) > ROWS:
                pages.append([])
            pages[-1].append((index, rows))
    return Paginator(pages, 1).get_page(number)


def shown_on(
    page: "Page[list[_Part]]",
    published: Published,
    earlier: Notice | None,
    atlas: Atlas,
    now: datetime,
) -> list[SeriesOnPage]:
    """Return the series on a page, each with its chart and its exact steps."""
    notice, ids = published.notice, published.series_ids
    parts = page[0]  # Each of the paginator's pages has one item, which is the list of parts.
    # A long series is loaded as a summary, so its steps for the table need a query of their own.
    steps_to_load = {}
    for index, rows in parts:
        if is_summary(notice.series[index]):
            steps_to_load[ids[index]] = rows
    exact = some_of(steps_to_load)

    on_page = []
    for index, rows in parts:
        series = notice.series[index]
        steps = exact.get(ids[index]) or list(series.steps[rows.start : rows.stop])
        total = count_of(series.steps)
        drawn = replace(series, steps=tuple(steps)) if len(steps) == total else series
        chart = series_chart(notice, drawn, earlier, atlas, now)
        on_page.append(SeriesOnPage(drawn, chart, steps, rows.start + 1, rows.stop, total))
    return on_page
