"""Proof for a regulator, and the audit log."""

import csv
import hashlib
import io

from tests.support.allocation_samples import allocation, capacity
from tests.support.files import rows_of
from tests.support.samples import UNIT, upload

TRIP = {
    "0-start": "2026-03-02T10:00",
    "0-end": "2026-03-03T10:00",
    "0-resource": UNIT,
    "0-0-mw": "400",
}
MARCH = "start=2026-03-01&end=2026-03-31"


def table(person, path):
    text = b"".join(person.client.get(f"{person.home}{path}&format=csv")).decode("utf-8-sig")
    return list(csv.DictReader(io.StringIO(text)))


def test_each_revision_has_its_resource_power_times_people_and_hash(editor, manager, clock):
    manager.open("access/").press("Save the rule", rule="everything")
    asked = editor.open("outage/new/").publish(TRIP, "Ask for approval")
    page = manager.open(asked.address).press("Approve")
    manager.open("access/").press("Save the rule", rule="nothing")
    page.follow("Revise").publish({"0-0-mw": "0"})
    first, second = table(editor, f"proof/?{MARCH}")
    received = page.follow("Revision 1").follow("Received bytes").response.content
    assert (
        first.items()
        >= {
            "resource": "Rivière 1",
            "resource_code": UNIT,
            "unavailable_mw": "600",
            "due_at": "2026-03-02T10:00:00Z",
            "state": "met",
            "author": "editor@example.org",
            "approver": "manager@example.org",
            "sha256": hashlib.sha256(received).hexdigest(),
        }.items()
    )
    assert first["delivered_at"].startswith("2026-03-02T09:20")
    assert [second[name] for name in ("state", "unavailable_mw", "approver")] == [
        "revision",
        "1000",
        "",
    ]
    assert table(editor, f"compliance/?{MARCH}")[0]["sha256"] == first["sha256"]
    shown = editor.open(f"proof/?{MARCH}")
    assert first["sha256"] in shown and "600 MW" in shown and "2 Mar 2026 11:00 CET" in shown
    book = b"".join(editor.client.get(f"{editor.home}proof/?{MARCH}&format=xlsx"))
    assert [row[-1] for row in rows_of(book)] == ["sha256", first["sha256"], second["sha256"]]
    assert table(editor, "proof/?start=2026-04-01&end=2026-04-30") == []


def test_an_obligation_names_the_revision_that_fulfilled_it_and_its_round(owner, editor, clock):
    owner.publish(
        allocation(
            products=[{}, {"position": 2}],
            allocating=("2026-03-02T12:00Z", "2026-03-02T13:00Z"),
            bidding=None,
        ),
        sent := capacity(),
    )
    clock.shift(60)
    owner.publish(capacity(revision=2, points={1: 5}))
    rows = {row["subject"][-7:]: row for row in table(editor, f"compliance/?{MARCH}")}
    assert [rows["round 1"][name] for name in ("resource", "lowest_mw", "revision", "sha256")] == [
        *("BE > FR", "800", "1", hashlib.sha256(sent).hexdigest())
    ]
    assert rows["round 2"]["sha256"] == "" and len(table(editor, f"proof/?{MARCH}")) == 4
    assert "T00:00Z" not in editor.open(f"proof/?{MARCH}")


def test_a_rival_has_no_part_in_it(owner, rival, editor):
    owner.publish(upload())
    editor.user.memberships.create(provider=rival.party, role=3)
    editor.home = f"/backoffice/{rival.party.code}/"
    assert table(editor, f"proof/?{MARCH}") == table(editor, f"audit/?{MARCH}") == []


def test_a_manager_reads_what_was_done_with_the_old_and_new_values(editor, manager):
    editor.open("outage/new/").publish(TRIP).follow("Revise").publish({"0-0-mw": "0"})
    manager.open("access/").press("Change", role="1")
    page = manager.open("audit/")
    assert "on Rivière 1: figure: 400 MW → 0 MW" in page and "role: Editor → Viewer" in page
    assert [row["action"] for row in table(manager, f"audit/?{MARCH}&q=rivière")] == [
        "published",
        "revised",
    ]
    assert editor.open("audit/").status == 403
