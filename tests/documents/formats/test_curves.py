import pytest

from ingest.checking import check
from tests.support.actions import read, steps_of
from tests.support.samples import START, outage, period, point


def hour(n):
    return f"2026-03-02T{n:02}:00Z"


def hourly(curve, points):
    return outage(curve=curve, points=points, end=hour(4))


@pytest.mark.parametrize(
    ("curve", "points", "steps"),
    [
        ("A01", {1: 5, 2: "5.0", 3: 7, 4: 5}, [(0, 2, 5), (2, 3, 7), (3, 4, 5)]),
        ("A02", {1: 5, 3: 5, 4: 5}, [(0, 1, 5), (2, 4, 5)]),
        ("A03", {1: 5, 3: 7}, [(0, 2, 5), (2, 4, 7)]),
        ("A03", {3: 7, 1: 5, 4: 7}, [(0, 2, 5), (2, 4, 7)]),
    ],
)
def test_curves_become_steps(curve, points, steps):
    checked = check("", hourly(curve, points))
    assert steps_of(checked.notice) == [(hour(a), hour(b), mw) for a, b, mw in steps]
    assert checked.flags == []


@pytest.mark.parametrize(
    ("curve", "points", "steps", "flag"),
    [
        ("A01", {1: 5, 3: 7}, [(0, 1, 5), (2, 3, 7)], "position-missing"),
        ("A03", {2: 5}, [(1, 4, 5)], "position-missing"),
        ("A03", {1: 5, 5: 7}, [(0, 4, 5)], "position-outside"),
        ("A03", [point(1, 5), point(1, 5)], [(0, 4, 5)], "position-repeated"),
    ],
)
def test_nothing_is_made_up_for_a_faulty_curve(curve, points, steps, flag):
    data = hourly(curve, points)
    assert steps_of(read(data)) == [(hour(a), hour(b), mw) for a, b, mw in steps]
    assert check("", data).flags == [flag]


def test_periods_are_put_in_order_and_joined():
    periods = [period({1: 5, 3: 0}, hour(2), hour(4), "PT15M"), period({1: 5}, START, hour(2))]
    assert steps_of(read(outage(periods=periods, end=hour(4)))) == [
        (START, "2026-03-02T02:30Z", 5),
        ("2026-03-02T02:30Z", hour(4), 0),
    ]


def test_the_last_step_ends_with_its_period():
    notice = read(outage(curve="A01", points={1: 5, 2: 7}, end="2026-03-02T01:20Z"))
    assert steps_of(notice)[-1] == (hour(1), "2026-03-02T01:20Z", 7)


@pytest.mark.parametrize(
    ("resolution", "edges"),
    [
        ("P1D", ["2026-03-27T23:00Z", "2026-03-28T23:00Z", "2026-03-29T22:00Z"]),
        ("P1D", ["2026-10-24T22:00Z", "2026-10-25T23:00Z", "2026-10-26T23:00Z"]),
        ("PT24H", ["2026-10-24T22:00Z", "2026-10-25T22:00Z", "2026-10-26T22:00Z"]),
        ("P7D", ["2026-03-22T23:00Z", "2026-03-29T22:00Z", "2026-04-05T22:00Z"]),
        ("P1M", ["2026-01-31T23:00Z", "2026-02-28T23:00Z", "2026-03-31T22:00Z"]),
        ("P1Y", ["2023-12-31T23:00Z", "2024-12-31T23:00Z", "2025-12-31T23:00Z"]),
    ],
)
def test_days_and_months_follow_the_local_calendar(resolution, edges):
    start, middle, end = edges
    data = outage(curve="A01", points={1: 1, 2: 2}, resolution=resolution, start=start, end=end)
    assert steps_of(read(data)) == [(start, middle, 1), (middle, end, 2)]
    assert "resolution-uneven" not in check("", data).flags


@pytest.mark.parametrize("resolution", ["PT1M", "PT60M", "P1D", "P1Y"])
def test_a_period_may_run_to_the_end_of_time(resolution):
    notice = read(outage(end="9999-12-31T23:59Z", resolution=resolution))
    assert steps_of(notice) == [(START, "9999-12-31T23:59Z", 400)]
