"""What a later download replaces of an earlier one."""

import pytest

from tests.support.actions import get, in_every_order
from tests.support.allocation_samples import capacity
from tests.support.other_samples import network

pytestmark = pytest.mark.django_db


def action(start, end, mwh):
    """From one hour to another, counted from the first midnight, with `mwh` in each."""
    start, end = (f"2026-03-0{2 + hour // 24}T{hour % 24:02}:00Z" for hour in (start, end))
    return {"start": start, "end": end, "resolution": "PT60M", "points": {1: mwh}}


def download(n, *actions):
    series = [own | {"id": id} for id, own in enumerate(actions, 1)]
    whole = "2026-03-02T00:00Z", "2026-03-04T00:00Z"
    return network(
        mrid=f"day-{n}", created=f"2026-03-0{4 + n}T00:00:00Z", interval=whole, series=series
    )


LONG, SHORT = action(20, 28, 100), action(21, 23, 300)


@pytest.mark.parametrize(
    ("first", "second", "energies", "in_doubt"),
    [
        ([LONG, SHORT], [LONG], [600, 800], True),
        ([SHORT, LONG], [action(20, 28, 50)], [400, 600], True),
        ([LONG, SHORT], [SHORT, LONG], [600, 800], False),
        ([LONG, SHORT], [action(21, 23, 10), LONG], [20, 800], False),
        ([LONG], [action(20, 28, 50)], [400], False),
        ([LONG], [action(24, 30, 50)], [300, 400], False),
        # The second was asked for a time at which the long action ran, and did not bring it.
        ([LONG, SHORT], [SHORT], [100 * 6, 600], False),
    ],
)
def test_a_download_replaces_what_it_is_known_to_cover(client, first, second, energies, in_doubt):
    for _ in in_every_order(download(1, *first), download(2, *second)):
        found = get(client, "network/")["results"]
        series = [own["steps"] for one in found for own in one["series"]]
        assert sorted(sum(step["total_mwh"] for step in own) for own in series) == energies
        assert any("possibly-replaced" in one["flags"] for one in found) == in_doubt


def test_a_series_own_update_decides_before_the_download(client):
    def offered(mw, updated, fetched):
        times = {
            "updated": f"2026-03-0{updated}T12:00:00Z",
            "created": f"2026-03-0{fetched}T00:00:00Z",
        }
        return capacity(mrid=str(mw), points={1: mw}, **times)

    for _ in in_every_order(offered(40, 2, 5), offered(900, 1, 6)):
        assert [one["mrid"] for one in get(client, "capacity/")["results"]] == ["40"]
