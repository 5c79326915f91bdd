"""Nobody reads or changes what is not theirs, on any private route. New routes are walked too."""

import re
from itertools import product
from types import SimpleNamespace

import pytest
import time_machine
from django.apps import apps
from django.core.files.uploadedfile import SimpleUploadedFile
from django.db import connection
from django.utils.http import urlsafe_base64_encode

from documents.models import ProviderFolder, Token
from portal.accounts.models import Role
from portal.backoffice.base import OfficeView
from portal.backoffice.drafts.form_page import DocumentFormView
from portal.backoffice.resources.pages import AddResourceView
from tests.support import walking
from tests.support.actions import at, store, undone
from tests.support.allocation_samples import allocation, capacity, statement
from tests.support.mirrored import empty_mirror
from tests.support.other_samples import information
from tests.support.people import Person, Screen, Visitor
from tests.support.samples import OWNER, PORTAL, REGISTER, RIVAL, SMELTER, outage, upload

WORDS = ("Quiet auction", "Our system is down", SMELTER, "Molten", "potline-7", "manager@example")
DRAFTED = "Unsaid so far"
# What is written whoever asks: sessions, counts of attempts, and the log of them.
INCIDENTAL = ("sessions", "axes", "otp_totp", "auth", "contenttypes")


@pytest.fixture
def world(owner, rival, manager, entsoe):
    """The owner has one of everything. `keys` is all that could stand in an address."""
    with time_machine.travel(at("2026-03-01T12:00Z")):
        ending_soon = {"start": "2026-03-01T00:00Z", "end": "2026-03-01T13:00Z"}
        forced = upload("A76", mrid="potline-7", business="A54", **ending_soon)
        ids = [owner.publish(forced), owner.publish(information())]
        forwarded = entsoe.reject_all("potline-7 is unknown")
        owner.publish(allocation(name="Quiet auction"), statement())
        empty_mirror()
        offered = owner.publish(capacity(auction="another"))
        owner.send(upload("A76", mrid="potline-7", revision=2, points={1: -1}))
        for route in ("allocations/", "obligations/", "problem-statements/", "submissions/"):
            ids.append(owner.get(route).json()["results"][0]["id"])
        typed = manager.open("market-information/new/").press("Preview", text=DRAFTED)
        draft = {name: typed.value(name) for name in ("draft", "changes", "ticket")}
        numbers = {"0", str(manager.membership.id), str(Token.objects.get(provider=OWNER).id)}
        numbers.add(str(ProviderFolder.objects.create(provider=owner.party, path="/srv/owner").id))
        numbers |= forwarded
        keys = {
            "provider": [OWNER],
            "kind": ["outage", "market-information"],
            "object_id": [*numbers, SMELTER],
            "code": [SMELTER],
            "number": numbers,
            "revision": ["1"],
            "notice": ids[:2],
            "id": [*ids, offered],
            "claimable": [store(outage(sender=PORTAL))],
            "uidb64": [urlsafe_base64_encode(str(manager.user.id).encode())],
            None: [*ids, *numbers],
        }
        yield SimpleNamespace(
            keys=keys, ids=ids, manager=manager, owner=owner, rival=rival, draft=draft
        )


def private_addresses(keys):
    for pattern, view in walking.routes():
        if pattern.startswith(walking.SIGNED_IN) or getattr(view, "authentication_classes", None):
            names = re.findall(r"<(?:\w+:)?(\w+)>", pattern)
            names = ["notice" if name == "id" and "kind" in names else name for name in names]
            if "/claims/" in pattern:
                names = ["claimable" if name == "id" else name for name in names]
            for values in product(*(keys.get(name, keys[None]) for name in names)):
                if "sign-out" not in pattern:
                    yield walking.address(pattern, values), view


def records():
    tables = (m for m in apps.get_models(True) if m._meta.app_label not in INCIDENTAL)
    return {(m.__name__, str(row)) for m in tables for row in m.objects.values_list()}


def bodies(world, address, view):
    """What to post: some guesses, and a publishing form as its rightful user would send it."""
    files = {"files": upload(mrid="planted"), "table": REGISTER.replace(b"Namur", b"Elsewhere")}
    guesses = {"xml": files["files"].decode(), "email": "mole@example.org", "role": "3"}
    guesses |= {name: SimpleUploadedFile(name, data) for name, data in files.items()}
    yield guesses | {"do": "submit", "post": "yes"}
    if address.endswith("/market-information/new/"):
        for action in ("keep", "approve", "reopen", "discard"):
            yield world.draft | {"do": action, "previewed": "", "text": "Planted"}
    if address.endswith("/back/"):
        yield {"end": "2026-03-01T13:00Z"}
    if address.endswith("/night-shift/"):
        yield {"repeats": "off", "second_contact": "mole@example.org"}
    if address.endswith("/approval/"):
        yield {"rule": "everything"}
    if not issubclass(view or object, DocumentFormView | AddResourceView):
        return
    response = world.manager.client.get(address.replace(RIVAL, OWNER))
    if response.status_code == 200:
        page = Screen(world.manager.client, response)
        with undone():  # A preview leaves a draft.
            if "Preview" in page:
                page = page.press("Preview", {"value-0-0": "5"} if "/submit/" in address else {})
        yield dict(page.root.forms[-1].form_values()) | {"do": "publish"}


def breaches(world, client, headers=None):
    """Each address that showed a secret, or changed a record."""
    before, wrote = records(), []

    def watch(execute, sql, *rest):
        wrote.append(not re.match(r"SELECT (?!pg_)|(RELEASE |ROLLBACK TO )?SAVEPOINT", sql))
        return execute(sql, *rest)

    for address, view in private_addresses(world.keys):
        query = {"obligation": world.ids[3], "draft": world.draft["draft"]}
        query = query if address.endswith("/new/") else {}
        for data in (None, *bodies(world, address, view)):
            wrote.clear()
            with undone(), connection.execute_wrapper(watch):
                send = client.post if data else client.get
                response = send(address, data or query, headers=headers)
                text = walking.body(response)
                yield from (
                    ("read", address, w)
                    for w in (*WORDS, DRAFTED, *world.ids)
                    if w in text and w not in address + str(query)
                )
                if any(wrote):
                    after = records()
                    yield from (("changed", address, row) for row in before - after)
                    yield from (("added", address, row) for row in after - before)


def test_a_visitor_reaches_nothing(world):
    assert list(breaches(world, Visitor().client)) == []


@pytest.mark.parametrize("how", ["removed", "deactivated", "unverified"])
def test_a_former_manager_reaches_nothing_by_session_token_or_feed(world, how):
    former = Person("former@example.org", world.owner.party, Role.MANAGER)
    token = former.open("access/").press("Make a token").root.xpath("string(//code)")
    world.keys["secret"] = [former.membership.new_feed()]
    former.user.is_active, former.user.totp_required = how != "deactivated", how == "unverified"
    former.user.save()
    if how == "removed":
        former.membership.delete()
    elif how == "unverified":  # Somebody with the password alone has neither of these.
        token, world.keys["secret"] = "", ["guess"]
    found = breaches(world, former.client, {"Authorization": f"Bearer {token}"})
    assert list(found) == []


def test_a_rival_reaches_only_its_own(world):
    rival = Person("rival@example.org", world.rival.party, Role.MANAGER)
    world.keys["provider"].append(RIVAL)

    def theirs(act, address, what):
        own = RIVAL in address or address.startswith("/api/")
        if act == "changed" and what[0] == "DataState":  # Any change to a party moves it.
            return own
        if act == "changed":
            return own and what[0] in ("Membership", "Party") and RIVAL in what[1]
        return (
            own
            and act == "added"
            and not any(f", {key!r}" in what[1] for key in (OWNER, *world.ids))
        )

    found = breaches(world, rival.client, world.rival.headers)
    assert [breach for breach in found if not theirs(*breach)] == []


def test_a_viewer_reads_but_changes_only_their_own_feed(world):
    viewer = Person("viewer@example.org", world.owner.party, Role.VIEWER)
    found = list(breaches(world, viewer.client))
    assert all(address.startswith(viewer.home) for _, address, _ in found)
    assert {what for act, _, what in found if act == "read"} >= set(WORDS[:5])
    assert DRAFTED not in {what for _, _, what in found}
    assert not any("/access/" in address for _, address, _ in found)
    assert {what[0] for act, _, what in found if act != "read"} == {"AuditEntry"}


def test_the_walk_would_notice(world, monkeypatch):
    monkeypatch.setattr(OfficeView, "writer", Role.VIEWER)
    viewer = Person("viewer@example.org", world.owner.party, Role.VIEWER)
    found = breaches(world, viewer.client)
    assert any(address.endswith("/withdraw/") for act, address, _ in found if act == "changed")
    editor = Person("editor@example.org", world.owner.party, Role.EDITOR)
    page = editor.open(f"market-information/new/?draft={world.draft['draft']}")
    assert DRAFTED in page
