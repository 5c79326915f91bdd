"""The index that a query is sent through changes nothing but its speed."""

import random
from dataclasses import replace
from datetime import timedelta
from importlib import import_module
from itertools import product

import pytest
from django.apps import apps

from documents.models import Horizon
from documents.queries import history, search, selection
from documents.queries.chunks import in_chunks
from documents.queries.published import Loader
from documents.queries.search import Search
from documents.queries.selection import Selection, select
from tests.support.actions import at, store
from tests.support.samples import BE, DE_LU, END, FR, SMELTER, START, UNIT, UNIT_2, outage, reason

pytestmark = pytest.mark.django_db
LATER = "2026-02-05T00:00:00Z"
JUNE = {"start": "2026-06-01T00:00Z", "end": "2026-06-02T00:00Z"}


def found(chosen, order=()):
    return "".join(sorted(select(chosen, order).values_list("document__mrid", flat=True)))


@pytest.mark.parametrize("many", [False, True])
def test_few_or_many_candidates_give_the_same_matches(monkeypatch, many):
    if many:
        orders = {name: (index, 1) for name, (index, _) in selection._IN_ORDER.items()}
        monkeypatch.setattr(selection, "_IN_ORDER", orders)
        monkeypatch.setattr(search, "COMMON", 0)
    store(
        outage(mrid="j", reasons=[reason("B19", "Boiler")]),
        outage(mrid="q", area=FR, unit=UNIT_2, **JUNE),
        outage("A78", mrid="x"),
        outage(mrid="z"),
        outage(mrid="z", revision=2, created=LATER, status="A09", area=FR, **JUNE),
    )
    # What matches now, and before the cancellation. A subscriber sees the second at both times.
    cases = [
        (Selection(), "jqx", "jqxz"),
        (Selection(areas=frozenset({BE})), "jx", "jxz"),
        (Selection(start=at(START), end=at(END)), "jx", "jxz"),
        (Selection(start=at(START)), "jqx", "jqxz"),
        (Selection(published_after=at("2026-01-01T00:00Z")), "jqx", "jqxz"),
        (Selection(fuels=frozenset({"B14"})), "jq", "jqz"),
        (Selection(resources=frozenset({UNIT})), "j", "jz"),
        (Selection(mrid="z"), "", "z"),
        (Selection(search=Search("boiler")), "j", "j"),
        (Selection(search=Search("z")), "", "z"),
    ]
    orders = [(), ["document"], ["-start_at"], ["-published_at"]]
    for (chosen, now, before), order in product(cases, orders):
        assert found(chosen, order) == now
        assert found(replace(chosen, as_of=at("2026-02-02T00:00Z")), order) == before
        assert found(replace(chosen, with_retractions=True), order) == before


def test_a_list_as_of_any_moment_reaches_the_last_start_known_then():
    dice, first, notices = random.Random(0), at("2025-11-30T23:00Z"), {}
    for mrid in "abcdefghijklmnopqrstuvwxyz":
        created, start = (first + timedelta(days=dice.randrange(100)) for _ in range(2))
        notices[mrid] = created, start
    documents = [
        outage(mrid=mrid, created=f"{created:%FT%TZ}", start=f"{start:%FT%RZ}", end=JUNE["end"])
        for mrid, (created, start) in notices.items()
    ]
    for n in range(0, len(documents), 3):
        store(*documents[n : n + 3])
    for as_of in (first + timedelta(days=n) for n in range(-1, 101)):
        known = "".join(mrid for mrid, (created, _) in notices.items() if created <= as_of)
        assert found(Selection(as_of=as_of), ["-start_at"]) == known

    horizons = Horizon.objects.values_list("kind", "month", "first_published_at", "last_start_at")
    kept = sorted(horizons.all())
    Horizon.objects.all().delete()
    import_module("documents.migrations.0006_horizons").measure(apps, None)
    assert sorted(horizons.all()) == kept


def test_an_export_is_of_one_moment():
    store(*(outage(mrid=mrid) for mrid in "abc"))
    chunks = in_chunks(Selection(), size=1)
    first = next(chunks)
    store(*(outage(mrid=mrid, revision=2, created=LATER, status="A09") for mrid in "abc"))
    notices = [one.notice for chunk in (first, *chunks) for one in chunk]
    assert sorted((n.mrid, n.number) for n in notices) == [("a", 1), ("b", 1), ("c", 1)]


def test_news_are_recent_unless_a_resource_is_named(monkeypatch):
    monkeypatch.setattr(history, "RECENT", 1)
    created = {str(day): f"2026-02-0{day}T00:00:00Z" for day in (1, 2, 3)}
    store(*(outage(mrid=day, created=time, business="A54") for day, time in created.items()))

    def forced(**filters):
        return [one.notice.mrid for one in history.news(Selection(**filters), 5, Loader()).forced()]

    assert forced() == ["3", "2"]
    assert forced(as_of=at(created["2"])) == ["2", "1"]
    assert forced(resources=frozenset({UNIT})) == ["3", "2", "1"]


def test_a_change_is_never_told_from_a_confidential_revision(client, owner):
    store(outage("A77", plant=SMELTER, nominal=777), outage("A77", revision=2, created=LATER))
    assert history.news(Selection(), 5, Loader()).changes() == []
    store(outage("A77", revision=3, created=LATER, points={1: 0}))
    assert history.news(Selection(), 5, Loader()).changes() == []


@pytest.mark.parametrize("as_of", [None, at("2026-05-01T00:00Z")])
def test_the_nearest_data_is_what_ended_last(as_of):
    store(outage(mrid="long", start="2026-01-01T00:00Z", end="2026-11-01T00:00Z"))
    store(*(outage(mrid=f"short-{n}") for n in range(201)))
    period = {"start": at("2027-01-01T00:00Z"), "end": at("2027-02-01T00:00Z")}
    assert selection.nearest(Selection(as_of=as_of, **period)) == (at("2026-11-01T00:00Z"), None)


def test_the_last_revision_counts_as_of_the_last_instant(client):
    store(outage(), outage(revision=2, created="9999-12-31T23:59:58Z"))
    for as_of, number in (("2026-03-01T00:00Z", 1), ("9999-12-31T23:59:59.999999Z", 2)):
        assert [one.number for one in select(Selection(as_of=at(as_of)))] == [number]


@pytest.mark.parametrize("few", [1, selection._FEW_UNDATABLE])
def test_undatable_notices_are_counted_in_their_own_areas(monkeypatch, few):
    monkeypatch.setattr(selection, "_FEW_UNDATABLE", few)
    late = {"created": "2027-01-01T00:00:00Z"}
    store(outage(mrid="french", area=FR, unit=UNIT_2, **late), outage("A78", mrid="border", **late))
    store(outage(mrid="known"), outage(mrid="known", revision=2, **late))
    for areas, expected in (((), 2), ([BE], 1), ([FR], 2), ([DE_LU], 0)):
        chosen = Selection(areas=frozenset(areas), as_of=at("2026-05-01T00:00Z"))
        assert selection.undatable(chosen) == expected, areas
