"""The availability calculation. `test_oracle` compares it with brute force."""

from datetime import timedelta
from decimal import Decimal

import pytest

from documents.formats.periods import Span, iso
from documents.queries.areas import Atlas
from documents.queries.availability import availability
from documents.queries.selection import Selection
from tests.support.actions import at, get, store
from tests.support.samples import END, FR, START, UNIT, UNIT_2, code, outage

pytestmark = pytest.mark.django_db
ORIGIN = at(START)
PLANTS = [code(f"98WP{n}") for n in range(2)]


def hour(n):
    return ORIGIN + timedelta(hours=n)


def figures(client, **parameters):
    answer = get(client, "availability/", **parameters)
    return {
        s["key"]: [(t["unavailable_mw"], t["planned_mw"], t["forced_mw"]) for t in s["steps"]]
        for s in answer["series"]
    }


def test_the_deepest_notice_counts_and_unknown_ones_are_owned_up_to(client):
    store(outage(points={1: 600}), outage(mrid="2", points={1: 0}, business="A54"))
    store(
        outage(mrid="3", unit=UNIT_2, nominal=None),
        outage("A78", mrid="4"),
        outage("A79", mrid="5"),
    )
    assert figures(client) == {"total": [(1000, 400, 600)]}
    assert figures(client, group_by="unit", area="BE") == {UNIT: [(1000, 400, 600)]}
    assert figures(client, area="FR", start=START, end=END) == {"total": [(0, 0, 0)]}
    assert get(client, "availability/")["left_out"] == 1
    assert "1 notice is not in the total" in client.get("/availability/", {"start": START}).text


def test_a_step_is_the_time_weighted_mean(client):
    store(
        outage(start="2026-03-02T00:20Z", end="2026-03-02T01:00Z", resolution="PT1M", points={1: 0})
    )
    period = {"start": START, "end": "2026-03-02T01:00Z"}
    assert [mw for mw, _, _ in figures(client, resolution="PT15M", **period)["total"]] == [
        0,
        666.666667,
        1000,
        1000,
    ]
    assert figures(client, resolution="PT60M", **period)["total"] == [(666.666667, 666.666667, 0)]


@pytest.mark.parametrize(
    ("start", "end", "hours"),
    [
        ("2026-03-28T23:00Z", "2026-03-30T22:00Z", 23),
        ("2026-10-24T22:00Z", "2026-10-26T23:00Z", 25),
    ],
)
def test_a_day_is_as_long_as_the_clock_makes_it(client, start, end, hours):
    store(outage(start=start, end=iso(at(start) + timedelta(hours=1)), points={1: 0}))
    first, second = figures(client, resolution="P1D", start=start, end=end)["total"]
    assert (first[0], second[0]) == (float(round(Decimal(1000) / hours, 6)), 0)


def test_only_the_series_that_were_asked_for_count(client):
    store(
        outage(series=[{}, {"id": 2, "unit": UNIT_2, "area": FR, "fuel": "B04", "points": {1: 0}}])
    )
    assert figures(client, area="BE") == figures(client, fuel="B14") == {"total": [(600, 600, 0)]}


def test_a_later_notice_does_not_move_a_unit_in_the_past(client):
    june = {
        "start": "2026-06-01T00:00Z",
        "end": "2026-06-02T00:00Z",
        "plant": PLANTS[0],
        "fuel": "B01",
    }
    store(
        outage(points={1: 0}),
        outage("A77", mrid="plant", points={1: 0}),
        outage(mrid="june", **june),
    )
    assert figures(client, group_by="fuel") == {
        "B14": [(2000, 2000, 0), (0, 0, 0)],
        "B01": [(0, 0, 0), (600, 600, 0)],
    }


def test_any_power_adds_up_exactly(client):
    odd = {"unit": UNIT_2, "points": {1: "999.99999999", 13: "0.5"}}
    store(outage(points={1: "399.9"}), outage(mrid="2", **odd), outage(mrid="3", **odd))
    store(outage(mrid="4", unit=code("98WVAST"), nominal=10**13, points={1: 0}))
    (total,) = availability(Selection(), Span(at(START), at(END)), None, Atlas()).groups
    assert [level.mw - 10**13 for level in total.levels] == [
        Decimal("600.10000001"),
        Decimal("1599.6"),
    ]
    assert figures(client, resource=UNIT) == {"total": [(600.1, 600.1, 0)]}


@pytest.mark.parametrize("count", [19, 20, 21, 40, 2000])
@pytest.mark.parametrize("fraction", ["", ".0000001"])
def test_every_step_of_a_long_notice_counts(count, fraction):
    left = [Decimal(f"{n * 37 % 997}{fraction * (n % 2)}") for n in range(count)]
    store(outage(nominal=1000, end=iso(hour(count)), points=dict(enumerate(left, 1))))
    (group,) = availability(Selection(), Span(ORIGIN, hour(count)), "unit", Atlas()).groups
    assert [level.mw for level in group.levels] == [1000 - mw for mw in left]


def test_series_that_name_no_unit_are_not_taken_for_one(client):
    store(outage(unit=None, series=[{}, {"id": 2}]), outage(mrid="2", unit=None))
    assert figures(client) == {"total": [(1800, 1800, 0)]}


@pytest.mark.parametrize(("deep", "shallow"), [(UNIT, UNIT_2), (UNIT_2, UNIT)])
def test_a_planned_plant_covers_its_deepest_unit_first(client, deep, shallow):
    store(
        outage("A77", mrid="plant", points={1: 1400}),
        outage(mrid="a", unit=shallow, business="A54", points={1: 700}),
        outage(mrid="b", unit=deep, business="A54", points={1: 500}),
    )
    assert figures(client, group_by="unit") == {deep: [(500, 500, 0)], shallow: [(300, 100, 200)]}


def test_a_day_that_a_zone_skipped_has_no_step(client):
    period = {"start": "2011-12-28T10:00Z", "end": "2012-01-02T10:00Z", "tz": "Pacific/Apia"}
    assert figures(client, resolution="P1D", **period) == {"total": [(0, 0, 0)] * 5}
