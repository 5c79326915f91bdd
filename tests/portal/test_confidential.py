"""Nothing confidential reaches any route, by any parameter. New routes are covered as they come."""

from itertools import product

import pytest
import time_machine
from django.core.management import call_command
from django.utils import timezone

from documents.models import EndQuestion, Resource, Submission, Webhook
from documents.models.messages import new_secret
from ingest.folders import intake
from ingest.monitor import endings
from ingest.tables.resources.loading import import_table
from ingest.takeover.claiming import claim
from portal.alerts.models import Subscriber
from portal.platform_api.archives import KIND_OF
from portal.platform_api.compiled import TYPES
from tests.support import walking
from tests.support.actions import at, load_table, store
from tests.support.allocation_samples import allocation, capacity, statement
from tests.support.mirrored import empty_mirror
from tests.support.other_samples import information, network
from tests.support.receivers import webhook_receiver
from tests.support.samples import (
    BE,
    CABLE,
    FR,
    LINE,
    OWNER,
    PLANT,
    PORTAL,
    REGISTER,
    SECRET_LINE,
    SMELTER,
    UNIT,
    asset,
    code,
    outage,
    reason,
    upload,
)

NOW = at("2026-03-02T12:00Z")
WORDS = [
    *("Quiet auction", "Backroom", "Our system is down"),
    *(SMELTER, "Molten", "Furnaceton", "potline-7", "Anodes"),
    *(SECRET_LINE, "Hushed", "Bunkerville"),
    *(CABLE, "Sea cable", "Doggerland"),
    *("owners-drop", "Go-between", "night-desk@", "claimant@"),
]


def upload_by_an_agents_folder(owner, folder):
    """A consumption outage that is about to end, and so is asked about. Returns its id."""
    agent = code("98XAGENT")
    call_command("provider", agent, "--name=Go-between", f"--folder={folder}")
    call_command("provider", OWNER, f"--agent={agent}", "--second-contact=night-desk@example.org")
    ending = upload("A76", mrid="potline-7d", business="A54", end="2026-03-02T13:00Z")
    (folder / "in/potline-7d.xml").write_bytes(ending)
    intake.take_in()
    endings.remind_of_endings(timezone.now())
    assert Submission.objects.filter(provider=owner.party, agent=agent).exists()
    return EndQuestion.objects.get().document_id


@pytest.fixture
def secrets(owner, entsoe, tmp_path):
    """Ids that are public, and ids that are not."""
    with time_machine.travel(NOW):
        hidden = [asset(SECRET_LINE)]
        public = [
            owner.publish(upload(), upload("A78", mrid="a", assets=[*hidden, asset(LINE)])),
            owner.publish(upload("A78b", mrid="b", assets=hidden), upload("A79", mrid="c")),
            owner.publish(network(assets=[SECRET_LINE])),
            owner.publish(information()),
            store(
                outage(
                    "A79",
                    mrid="d",
                    end="2026-03-04T00:00Z",
                    assets=[asset(CABLE, "Sea cable" * 5, "B22", "Doggerland")],
                )
            ),
        ]
        of_entsoe = store(outage("A78b", mrid="e", sender=PORTAL, start="2026-03-01T00:00Z"))
        public += [of_entsoe, claim(owner.party, of_entsoe, "old-e", "claimant@example.org")]
        load = {"business": "A54", "reasons": [reason("A95", "Anodes failed")]}
        private = [
            owner.publish(upload("A76", mrid="potline-7", **load)),
            store(
                upload("A76", mrid="potline-7b", assets=[asset(SMELTER, "Molten Works")], **load)
            ),
        ]
        owner.publish(
            allocation(name="Quiet auction", description="Backroom"), capacity(), statement()
        )
        store(outage("A77", mrid="potline-7c", plant=SMELTER, plant_name="Molten Works"))
        for route in ("allocations/", "obligations/", "problem-statements/"):
            private.append(owner.get(route).json()["results"][0]["id"])
        owner.send(upload("A76", mrid="potline-7", area=FR))
        private += [entry["id"] for entry in owner.get("submissions/").json()["results"][:2]]
        private.append(upload_by_an_agents_folder(owner, tmp_path / "owners-drop"))
        entsoe.reject_all(f"{SMELTER} is unknown")
        # Restricted after it was published.
        import_table(
            "t.csv", REGISTER.replace(b"Doggerland,,,", b"Doggerland,,,yes"), timezone.now()
        )
        empty_mirror()
        yield public, private


def queries(view, probes):
    """Each parameter of a view with the values that could draw a secret out."""
    fields = walking.parameters(view)
    broad = {name: value for name, value in {"status": "all"}.items() if name in fields}
    broad |= {"after": "0"} if "after" in fields else {}
    yield broad
    for name, field in fields.items():
        values = [choice for choice, _ in getattr(field, "choices", ())]
        if name in ("q", "resource", "mrid", "parent"):
            values = probes
        known = {"type": ["A76"], "kind": ["consumption", "asset"], "area": [BE], "revision": ["1"]}
        known |= {"as_of": ["2026-03-02T13:00Z"], "all_revisions": ["true"], "restated": ["true"]}
        yield from (broad | {name: value} for value in values or known.get(name, ()))


def platform_queries():
    period = {
        "periodStart": "202601010000",
        "periodEnd": "202701010000",
        "Implementation_DateAndOrTime": "2026-03-02",
    }
    ways = [
        {"in_Domain": FR, "out_Domain": BE},
        {"controlArea_Domain": BE},
        {"pTDF_Domain.mRID": BE},
    ]
    ways += [{"mRID": "potline-7"}, {"registeredResource": CABLE}, {"businessType": "B11"}]
    for type, way in product((*KIND_OF, *TYPES), ways):
        yield {"documentType": type, "biddingZone_Domain": BE, **period, **way}


def leaks(client, secrets, headers=None):
    public, private = secrets
    forbidden = [*WORDS, *private]
    keys = [*public, *private, SMELTER, SECRET_LINE, CABLE, PLANT, LINE, "BE", "FR"]
    answered = 0
    for pattern, view in walking.routes():
        if pattern.startswith(walking.SIGNED_IN):
            continue  # tests/walks/test_access.py walks these.
        for address in walking.addresses(pattern, keys):
            probes = [SMELTER, CABLE, "Hushed", "potline-7", private[0]][
                : 5 if "api" in address else 2
            ]
            for query in platform_queries() if address == "/api" else queries(view, probes):
                response = client.get(address, query, headers=headers)
                assert response.status_code < 500
                text, asked = walking.body(response), f"{address} {query}"
                yield from {(asked, w) for w in forbidden if w in text and w not in asked}
                # A search that finds anything confirms the secret.
                if any(word in str(query) for word in forbidden):
                    yield from {(asked, id) for id in public if id in text and id not in asked}
                if response.status_code == 200 and any(word in address for word in forbidden):
                    yield asked, "exists"
                answered += response.status_code == 200
                if response.status_code in (401, 404):
                    break
    assert answered > 100


def test_no_route_shows_a_visitor_or_a_rival_anything_confidential(client, secrets, rival):
    assert list(leaks(client, secrets, rival.headers)) == []


@pytest.mark.django_db(transaction=True)
def test_no_message_has_anything_confidential(secrets, settings, mailoutbox):
    settings.ALERTS, settings.EMAIL_HOST = True, "mail"
    for number, query in enumerate(("", f"resource={SMELTER}", "q=Hushed", f"resource={CABLE}")):
        subscriber = Subscriber.objects.create(email=f"{number}@example.org")
        subscriber.subscriptions.create(
            filter=query, daily=False, time_zone="UTC", asked_at=NOW, since=0
        )
    with webhook_receiver() as hook:
        Webhook.objects.create(url=hook.url, secret=new_secret())
        Webhook.objects.create(url=hook.url.replace("http", "json"), chat=True)
        call_command("monitor")
    mails = [mail for mail in mailoutbox if "List-Unsubscribe" in mail.extra_headers]
    text = str([call.json for call in hook.calls] + [(mail.subject, mail.body) for mail in mails])
    assert {mail.to[0] for mail in mails} == {"0@example.org"} and len(hook.calls) == 4
    assert all(id in text for id in secrets[0])
    assert [word for word in (*WORDS, *secrets[1]) if word in text] == []


def test_the_walk_would_notice_a_leak(client, secrets):
    Resource.objects.filter(code=SECRET_LINE).update(restricted=False)
    assert any(word == "Hushed" for _, word in leaks(client, secrets))


def test_the_restated_changes_keep_a_restricted_asset_secret(client, secrets):
    response = client.get("/api/v1/changes/", {"restated": "true", "after": "0"})
    assert any(change["restated"] for change in response.json()["results"])
    assert [word for word in (*WORDS, *secrets[1]) if word in response.text] == []


def test_consumption_is_in_no_count(client, secrets):
    assert client.get("/outages/", {"status": "all"}).context["page"].paginator.count == 6
    assert client.get("/").context["total"] == 6


@pytest.mark.parametrize("way", [{"docStatus": "A13"}, {"mRID": "m"}])
@pytest.mark.parametrize("has_a_public_revision", [False, True])
def test_a_bare_withdrawal_borrows_nothing_confidential(client, owner, way, has_a_public_revision):
    if has_a_public_revision:
        store(outage("A77", mrid="m"))
    store(
        outage("A77", mrid="m", revision=2, plant=SMELTER, plant_name="Molten Works"),
        outage("A77", mrid="m", revision=3, status="A13", series=[]),
    )
    query = next(platform_queries()) | {"documentType": "A77"} | way
    text = walking.body(client.get("/api", query))
    assert "Molten" not in text
    assert "No matching data" in text


def everywhere(client, id):
    """The status of a document's own routes, and whether any list has it."""
    own = (
        f"/outages/{id}/",
        *(f"/api/v1/outages/{id}/{end}" for end in ("", "revisions/", "xml/")),
    )
    lists = ("/outages/", "/api/v1/outages/", "/api/v1/outages/feed.atom", "/api/v1/changes/")
    asked = [{}, {"status": "all"}, {"status": "all", "q": "m"}, {"as_of": "2026-02-02"}]
    listed = any(id in walking.body(client.get(path, query)) for path in lists for query in asked)
    return {client.get(path).status_code for path in own}, listed


@pytest.mark.parametrize("step", [1, -1])
@pytest.mark.parametrize(
    "revisions",
    [
        [("A77", {"plant": SMELTER}), ("A77", {"status": "A13", "series": []})],
        [("A77", {}), ("A77", {"plant": SMELTER})],
        [("A80", {}), ("A80", {"unit": SMELTER})],
        [("A76", {}), ("A77", {"status": "A13", "series": []})],
    ],
)
def test_a_document_is_confidential_as_a_whole(client, owner, revisions, step):
    assert everywhere(client, store(outage("A77", mrid="open"))) == ({200}, True)
    for number, (type, fields) in list(enumerate(revisions, 1))[::step]:
        id = store(
            outage(
                type,
                mrid="m",
                revision=number,
                created=f"2026-02-0{2 * number - 1}T10:00:00Z",
                **fields,
            )
        )
    assert everywhere(client, id) == ({404}, False)


def test_a_confidential_plant_is_not_told_by_its_units(client, owner):
    load_table(",parent", f"{UNIT},generation,U,,1000,BE,,{SMELTER}")
    store(outage(plant=None))
    assert client.get("/api/v1/resources/", {"parent": SMELTER}).json()["results"] == []
    assert SMELTER not in client.get("/api/v1/availability/", {"group_by": "plant"}).text
