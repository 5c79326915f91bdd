from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from hypothesis import given, settings
from hypothesis import strategies as st

from documents.formats.areas import MARKET_TIME
from documents.formats.periods import FOREVER, Span
from documents.models.shelves import shelf_of, shelves_around

instants = st.datetimes(datetime(1950, 1, 1), datetime(2200, 1, 1), timezones=st.just(UTC))  # noqa: DTZ001
# Lengths on both sides of each width.
lengths = st.builds(
    lambda power, minutes: max(timedelta(days=4**power, minutes=minutes), timedelta(minutes=1)),
    st.integers(0, 8),
    st.integers(-3000, 3000),
)
zones = st.sampled_from(["UTC", MARKET_TIME, "Pacific/Kiritimati", "Pacific/Pago_Pago"])


@settings(max_examples=500)
@given(instants, lengths, st.sampled_from([0, 0.5, 1]), st.integers(0, 400), st.booleans(), zones)
def test_whatever_overlaps_is_on_a_shelf_that_is_read(start, length, where, days, ahead, zone):
    shared, second = start + (length - timedelta(seconds=1)) * where, timedelta(seconds=1)
    rest = timedelta(days=days)
    edges = (shared, shared + second + rest) if ahead else (shared - rest, shared + second)
    asked = Span(*(edge.astimezone(ZoneInfo(zone)) for edge in edges))
    assert shelf_of(Span(start, start + length)) in shelves_around(asked)


def test_a_month_reads_few_shelves_and_finds_an_open_end():
    start = datetime(2026, 3, 1, tzinfo=UTC)
    shelves = shelves_around(Span(start, start + timedelta(days=31)))
    assert len(shelves) < 40
    assert shelf_of(Span(datetime.min.replace(tzinfo=UTC), FOREVER)) in shelves
    assert shelf_of(Span(start - timedelta(days=60), start - timedelta(days=59))) not in shelves
    assert shelves_around(Span(start, FOREVER)) is None
