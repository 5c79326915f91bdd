"""A chart of so many steps that it draws their means."""

from datetime import UTC, datetime, timedelta
from decimal import Decimal
from itertools import pairwise

from lxml import html

from documents.formats.periods import Span
from portal.public.charts import layer, step_chart

EDGES = [datetime(2026, 3, 1, tzinfo=UTC) + timedelta(hours=n) for n in range(601)]
WHOLE = Span(EDGES[0], EDGES[-1])


def hourly(label, values):
    spans = (Span(*pair) for pair in pairwise(EDGES))
    return layer(label, zip(spans, map(Decimal, values), strict=True))


def hovers(chart):
    assert chart.averaged
    titles = html.fromstring(chart.columns).xpath("//title/text()")
    return [title.replace("\N{NO-BREAK SPACE}", " ").splitlines()[1:] for title in titles]


def test_small_layers_beside_a_large_one_are_shown_and_count_in_the_total():
    stack = [hourly("Large", [1000] * 600), *[hourly("Small", ["0.4"] * 600)] * 5]
    stack.append(hourly("Idle", [0] * 600))
    expected = ["Large: 1,000 MW", *["Small: 0.4 MW"] * 5, "Total: 1,002 MW"]
    assert hovers(step_chart("", WHOLE, stack)) == [expected] * 300


def test_a_spike_does_not_round_the_other_prices():
    prices = hourly("Price", ["0.45"] * 598 + [2000] * 2)
    found = hovers(step_chart("", WHOLE, [], [prices], unit="EUR"))
    assert found == [["Price: 0.45 EUR"]] * 299 + [["Price: 2,000 EUR"]]
