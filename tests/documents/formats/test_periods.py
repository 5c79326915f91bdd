from datetime import date, timedelta
from zoneinfo import ZoneInfo

import pytest
from hypothesis import given
from hypothesis import strategies as st

from documents.formats.localtime import days_span
from documents.formats.periods import EPOCH, MINUTE, Span

spans = st.tuples(st.integers(0, 30), st.integers(0, 12)).map(
    lambda pair: Span(EPOCH + MINUTE * pair[0], EPOCH + MINUTE * sum(pair))
)


def minutes(*spans):
    return [
        span.start + n * MINUTE for span in spans for n in range((span.end - span.start) // MINUTE)
    ]


@given(spans, st.lists(spans, max_size=4))
def test_taking_holes_out_leaves_the_other_minutes(span, holes):
    assert minutes(*span.without(holes)) == sorted(set(minutes(span)) - set(minutes(*holes)))


@pytest.mark.parametrize(
    ("day", "hours"), [("2026-03-29", 23), ("2026-10-25", 25), ("2026-06-01", 24)]
)
def test_days_are_as_long_as_the_clock_makes_them(day, hours):
    span = days_span(date.fromisoformat(day), 1, ZoneInfo("Europe/Brussels"))
    assert span.end - span.start == timedelta(hours=hours)
