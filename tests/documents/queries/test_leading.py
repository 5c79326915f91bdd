"""A page of a small area is found another way, and is the same page."""

import random
from itertools import product

import pytest

from documents.queries import leading
from documents.queries.selection import Selection, select
from portal.api.notices import ORDERS
from tests.support.actions import at, store
from tests.support.samples import BE, DE_LU, FR, outage

pytestmark = pytest.mark.django_db
LATER = "2026-02-05T00:00:00Z"
BELGIAN = Selection(areas=frozenset({BE}))


@pytest.fixture
def notices():
    """In Belgium, on its border and elsewhere, with many ties in every order."""
    dice, documents = random.Random(0), []
    places = [{"area": BE}, {"area": FR}, {"type": "A78"}, {"type": "A78", "out_area": DE_LU}]
    for number in range(60):
        about = {"mrid": f"n{number}", "end": "2026-04-01T00:00Z"}
        about |= {"start": f"2026-03-0{dice.randint(1, 9)}T00:00Z", **dice.choice(places)}
        documents.append(outage(created=f"2026-02-0{dice.randint(1, 4)}T00:00:00Z", **about))
        if dice.random() < 0.3:
            status = dice.choice((None, "A09"))
            documents.append(outage(revision=2, created=LATER, status=status, **about))
    store(*documents)


@pytest.mark.parametrize("large_area", [1, 50, leading.LARGE_AREA])
def test_the_first_matches_are_those_of_the_whole_selection(notices, monkeypatch, large_area):
    monkeypatch.setattr(leading, "LARGE_AREA", large_area)
    monkeypatch.setattr(leading, "SAMPLE_STEP", 1)
    assert leading._is_of_small_areas(BELGIAN) == (large_area > 1)
    cases = product(({BE}, {BE, FR}, {DE_LU}), (None, at("2026-02-03T00:00Z")), ORDERS.values())
    for areas, as_of, order in cases:
        chosen = Selection(areas=frozenset(areas), as_of=as_of)
        everything = list(select(chosen, order))
        assert len(everything) > 5
        for count in (1, 5, 100):
            assert list(leading.leading(chosen, order, count)[:count]) == everything[:count]


@pytest.mark.parametrize("order", ORDERS)
def test_the_api_pages_through_an_area_without_a_gap(client, notices, order):
    address, ids = f"/api/v1/outages/?area=BE&order={order}&page_size=3", []
    while address:
        page = client.get(address).json()
        address = page["next"]
        ids += [notice["id"] for notice in page["results"]]
    assert ids == [revision.document_id for revision in select(BELGIAN, ORDERS[order])]


@pytest.mark.parametrize(("page", "expected"), [(1, "54"), (2, "32"), (3, "1"), (9, "1")])
def test_a_list_past_its_end_shows_its_last_page(client, page, expected):
    store(*(outage(mrid=day, start=f"2026-02-0{day}T00:00Z") for day in "12345"))
    rows = client.get("/outages/", {"area": "BE", "page_size": 2, "page": page}).context["rows"]
    assert "".join(row.notice.mrid for row in rows) == expected


@pytest.mark.parametrize("order", ["id", "-start"])
def test_a_cancellation_meanwhile_does_not_cut_the_page_short(monkeypatch, order):
    store(*(outage(mrid=day, start=f"2026-02-0{day}T00:00Z") for day in "123"))
    first, *others = select(BELGIAN, ORDERS[order])
    find_cut = leading._at

    def then_cancel(*arguments):
        cut = find_cut(*arguments)
        store(outage(mrid=first.document.mrid, revision=2, created=LATER, status="A09"))
        return cut

    monkeypatch.setattr(leading, "_at", then_cancel)
    assert list(leading.leading(BELGIAN, ORDERS[order], 2)) == others
