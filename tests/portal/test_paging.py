"""Pages of a list hold every match once, in every order."""

import random

import pytest

from documents.queries.selection import Selection, select
from portal.filters.parameters import ORDERS
from tests.support.actions import store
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
