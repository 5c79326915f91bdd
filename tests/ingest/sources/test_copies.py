"""One outage counts once, whoever repeats it."""

import random
from datetime import datetime, time, timedelta
from importlib import import_module
from itertools import pairwise
from zoneinfo import ZoneInfo

import pytest
import time_machine
from django.apps import apps
from django.core.management import call_command
from django.db import transaction

from documents.formats.periods import HOUR, MINUTE, Span, iso
from documents.formats.sources.platform import SENDER as ENTSOE
from documents.models import Copy, Document, PendingRebuild, Resource, Revision
from documents.models.writing import writing
from documents.queries.areas import Atlas
from documents.queries.availability import availability
from documents.queries.backtest import Gate
from documents.queries.downloads import download
from documents.queries.published import load
from documents.queries.selection import Selection, select
from ingest.derived.verification import Verification
from ingest.pipeline import import_documents
from ingest.sources import Source
from ingest.stages import register_changes
from tests.support.actions import at, get, out, store, undone
from tests.support.other_samples import information
from tests.support.people import Visitor
from tests.support.samples import (
    BE,
    DE_LU,
    LINE,
    PLANT,
    SECRET_LINE,
    START,
    UNIT,
    UNIT_2,
    asset,
    outage,
    upload,
)
from tests.support.source_samples import as_json, remit

pytestmark = pytest.mark.django_db
LATER = "2026-03-04T00:00Z"


def message(**fields):
    return as_json(remit(**{"biddingZone": BE} | fields))[1:-1]


def test_an_owner_who_ends_early_is_not_overruled_by_a_stale_copy(owner, client):
    copy = store(outage(mrid="platform"))
    with time_machine.travel(at("2026-03-01T00:00Z")):
        own = owner.publish(upload())
    with time_machine.travel(at("2026-03-02T10:00Z")):
        owner.publish(upload(revision=2, end="2026-03-02T12:00Z"))
    assert (out(client), out(client, source="platform"), out(client, as_of="2026-02-20")) == (
        [600, 0],
        [600],
        [600],
    )
    listed = {
        o["id"]: (o["source"], o["same_as"], o["counts"])
        for o in get(client, "outages/")["results"]
    }
    assert listed == {own: ("upload", [copy], True), copy: ("platform", [own], False)}
    assert get(client, f"outages/{copy}/", as_of="2026-02-20")["counts"] is True
    page = Visitor().open("/outages/")
    assert own in page.response.text and copy not in page.response.text
    assert [o["id"] for o in page.follow("API link").response.json()["results"]] == [own]
    assert "It ends 12 hours later" in Visitor().open(f"/outages/{own}/")
    assert "counts in its place" in Visitor().open(f"/outages/{copy}/")


@pytest.mark.parametrize("step", [1, -1])
def test_a_filter_is_told_once_and_the_whole_feed_has_every_copy(client, step):
    for document in [outage(), message()][::step]:
        store(document)
    store(outage(revision=2, points={1: 0}))
    store(message(revisionNumber=2, availableCapacity=0, publishTime="2026-02-02T00:00:00Z"))
    told = get(client, "changes/", area="BE")["results"]
    assert [(one["revision"], one["source"]) for one in told[1:]] == [(2, "elexon")]
    assert len(get(client, "changes/")["results"]) == 4


def history(chance):
    """Revisions of three tellers: what each says of its unit, nature and times, and its bytes."""
    origin, found = at(START), {}
    edges = [origin + n * 20 * HOUR for n in range(4)]
    for number in range(9):
        teller, unit = number % 3, chance.choice([UNIT, UNIT, UNIT_2])
        planned, days = chance.random() < 0.8, sorted(chance.sample(range(8), 2))
        for revision, day in enumerate(days, 1):
            start, end = (
                edge + chance.choice([0, 0, 0, 1, 2]) * MINUTE
                for edge in chance.choice(list(pairwise(edges)))
            )
            published, mw = origin + timedelta(days=day - 5, hours=number), chance.randrange(900)
            if teller:
                times = {"start": iso(start), "end": iso(end), "created": f"{published:%FT%TZ}"}
                data = outage(
                    mrid=number,
                    revision=revision,
                    sender=f"SENDER{teller}",
                    unit=unit,
                    resolution="PT1M",
                    points={1: mw},
                    business="A53" if planned else "A54",
                    **times,
                )
            else:
                data = message(
                    mrid=str(number),
                    revisionNumber=revision,
                    affectedUnitEIC=unit,
                    assetId=f"T_{unit[3:]}",
                    availableCapacity=mw,
                    unavailabilityType="Planned" if planned else "Unplanned",
                    eventStartTime=iso(start),
                    eventEndTime=iso(end),
                    publishTime=iso(published),
                )
            found[data] = (str(number), teller, (unit, planned), start, end, published)
    return found


def counting_by_hand(revisions, as_of):
    known = [one for one in revisions if one[5] <= as_of]
    rank = {one[0]: (one[1] > 0, min(o[5] for o in known if o[0] == one[0])) for one in known}
    return rank.keys() - {
        a[0]
        for a in known
        for b in known
        if a[1] != b[1]
        and a[2] == b[2]
        and max(abs(a[3] - b[3]), abs(a[4] - b[4])) <= MINUTE
        and rank[a[0]] > rank[b[0]]
    }


@pytest.mark.parametrize("seed", range(4))
def test_links_hold_in_any_order_and_as_of_any_time(seed):
    chance = random.Random(seed)
    revisions, links = history(chance), []
    for _ in range(2):
        with transaction.atomic():
            order = chance.sample(list(revisions), len(revisions))
            for first in range(0, len(order), 3):
                store(*order[first : first + 3])
            call_command("verify")
            links.append(set(Copy.objects.values_list("document", "other", "since_at", "yields")))
            for as_of in (one[5] for one in revisions.values()):
                found = select(Selection(as_of=as_of, counts=True)).values_list(
                    "document__mrid", flat=True
                )
                assert set(found) == counting_by_hand(revisions.values(), as_of)
            days, atlas = [at(START) + timedelta(n) for n in range(4)], Atlas()
            gate = Gate(time(12), 1, ZoneInfo("UTC"))
            for day in map(Span._make, pairwise(days)):
                known = Selection(as_of=day.start - 12 * HOUR)
                single = availability(known, day, None, atlas).groups[0].levels
                assert list(
                    availability(Selection(), day, None, atlas, gate=gate).groups[0].levels
                ) == list(single)
            transaction.set_rollback(True)
    assert links[0] and links[0] == links[1]


@pytest.mark.parametrize("seconds", [1, 40, 60, 61, 3600])
def test_back_to_back_outages_are_never_joined(seconds):
    edges = [iso(datetime.fromisoformat(START) + timedelta(seconds=n * seconds)) for n in range(6)]
    for n, (start, end) in enumerate(pairwise(edges)):
        store(
            message(
                mrid=str(n), registrationCode=f"S{n % 2}", eventStartTime=start, eventEndTime=end
            )
        )
    assert Document.objects.count() == 5 and not Copy.objects.exists()


def test_rebuild_restores_the_links(client):
    store(outage(), message(availableCapacity=900))
    Copy.objects.all().delete()
    with pytest.raises(SystemExit):
        call_command("verify")
    call_command("rebuild")
    assert out(client) == [100]


@pytest.mark.parametrize("query", [{"resource": PLANT}, {"fuel": "B14"}])
def test_an_outage_does_not_fall_between_copies_that_describe_it_differently(client, query):
    store(message(fuelType="Other"), outage())
    assert out(client, **query) == [600]


def test_a_copy_that_takes_over_with_other_steps_is_told(client):
    hour = {"startTime": START, "endTime": "2026-03-02T01:00Z", "capacity": 400}
    store(outage(), message(outageProfile=[hour]))
    assert "in place of a copy" in get(client, "changes/", area="BE")["results"][1]["change"]


@pytest.mark.parametrize(
    ("batches", "told"),
    [
        ([[1, 2, 3]], []),
        ([[3, 2, 1]], []),
        ([[1, 2, 3, 4]], [4]),
        ([[1, 2, 3], [4]], [4]),
        ([[1], [2, 3]], [1, 2, 3]),  # Pages have shown the first, so the way back is news.
    ],
)
def test_an_owners_catch_up_after_the_platform_is_not_told_again(client, batches, told):
    for number in (1, 2, 3):
        store(outage(revision=number, points={1: 100 * number}))
    for batch in batches:
        revisions = [
            message(revisionNumber=n, availableCapacity=100 * n, publishTime=f"2026-02-0{n}T00:00Z")
            for n in batch
        ]
        store(*revisions)
    results = get(client, "changes/", area="BE")["results"]
    assert [one["revision"] for one in results] == [1, 2, 3, *told]
    call_command("verify")


def as_entsoe_shows(owner, document):
    """Return the upload without its restricted assets, under ENTSO-E's name and an id of its."""
    with undone():
        id = owner.publish(document)
        (published,) = load(Revision.objects.filter(document=id))
        return download(published, ENTSOE).replace(id.encode(), b"entsoe-1")


def listed(client, path="outages/", **query):
    return [row["id"] for row in get(client, path, counts="true", **query)["results"]]


@pytest.mark.parametrize(
    ("type", "codes"),
    [("A78", [SECRET_LINE]), ("A78", [SECRET_LINE, LINE]), ("A78b", [SECRET_LINE])],
)
def test_an_outage_that_comes_back_without_its_restricted_asset_is_listed_once(
    owner, client, type, codes
):
    document = upload(type, assets=[asset(code) for code in codes])
    shown = as_entsoe_shows(owner, document)
    own = owner.publish(document)
    copy = store(shown)
    owner.publish(upload(type, revision=2, end=LATER, assets=[asset(code) for code in codes]))
    assert (listed(client), listed(client, source="platform")) == ([own], [copy])
    assert listed(client, resource=SECRET_LINE) == listed(client, q=SECRET_LINE) == []
    for id in (own, copy):
        page = client.get(f"/outages/{id}/").text
        assert "The same outage elsewhere" in page and SECRET_LINE not in page
        assert SECRET_LINE not in client.get(f"/api/v1/outages/{id}/").text
    assert list(Verification().faults()) == []


def test_without_a_code_other_figures_are_another_outage(owner, client):
    shown = as_entsoe_shows(owner, upload("A78", assets=[asset(SECRET_LINE)], points={1: 123}))
    owner.publish(upload("A78", assets=[asset(SECRET_LINE)]))
    store(shown)
    assert len(listed(client)) == 2


def test_a_link_without_codes_follows_the_restriction(owner, client):
    document = upload("A78", assets=[asset(SECRET_LINE)])
    store(as_entsoe_shows(owner, document))
    owner.publish(document)
    for restricted, count in ((False, 2), (True, 1)):
        with writing():
            Resource.objects.filter(code=SECRET_LINE).update(restricted=restricted)
            register_changes.follow_identities()
        assert (len(listed(client)), list(Verification().faults())) == (count, [])


def test_market_information_that_comes_back_is_listed_once(owner, client):
    path = "market-information/"
    shown = as_entsoe_shows(owner, information())
    own = owner.publish(information())
    (outcome,) = import_documents([Source("1.xml", shown)], areas=[BE])
    copy = outcome.id
    assert listed(client, path) == [own]
    row = get(client, f"{path}{copy}/")
    assert (row["same_as"], row["counts"]) == ([own], False)
    for address in (f"/{path}", "/?month=2026-03"):
        page = client.get(address).text
        assert own in page and copy not in page
    assert f'href="/{path}{own}/"' in client.get(f"/{path}{copy}/").text

    assert get(client, "changes/", counts="true")["results"] == []  # This still means outages.

    # A reader who asks for Germany would otherwise find neither.
    list(import_documents([Source("1.xml", shown)], areas=[DE_LU]))
    assert (len(listed(client, path)), list(Verification().faults())) == (2, [])


def test_market_information_with_another_text_is_no_copy(owner, client):
    owner.publish(information())
    store(as_entsoe_shows(owner, information(mrid="other", text="High water")))
    assert len(listed(client, "market-information/")) == 2


def test_an_upgrade_links_what_had_come_back_before(owner, client):
    migration = import_module("documents.migrations.0035_copies_without_codes")
    shown = as_entsoe_shows(owner, information())
    own = owner.publish(information())
    migration.ask_for_a_rebuild(apps, None)
    assert not PendingRebuild.objects.exists()

    store(shown)
    Copy.objects.all().delete()
    assert len(listed(client, "market-information/")) == 2
    migration.ask_for_a_rebuild(apps, None)
    call_command("verify")  # Any command first finishes the upgrade.
    assert listed(client, "market-information/") == [own]


def test_a_copy_of_market_information_says_once_its_text_differs(owner, client):
    shown = as_entsoe_shows(owner, information())
    page = f"/market-information/{owner.publish(information())}/"
    store(shown)
    assert "Its times and text agree" in client.get(page).text
    owner.publish(information(revision=2, text="High water"))
    assert "Its text differs" in client.get(page).text
