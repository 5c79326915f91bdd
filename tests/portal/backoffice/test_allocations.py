import csv
from itertools import pairwise
from urllib.parse import urljoin

import pytest
from django.utils import timezone
from icalendar import Calendar

from documents.formats.periods import iso
from documents.models import Allocation, AllocationState, Obligation, Submission
from ingest.monitor import passes
from tests.support.actions import at
from tests.support.allocation_samples import DAILY, allocation, capacity
from tests.support.people import Visitor
from tests.support.samples import FR, OWNER, upload

FIVE = DAILY | {"repeat": "daily", "last_day": "2026-03-31"}


def states():
    return list(AllocationState.objects.filter(current=True).order_by("allocation__start_at"))


def save(person, typed):
    return person.open("allocations/new/").publish(typed, "Save")


def test_a_daily_allocation_keeps_its_local_times_across_a_clock_change(editor):
    preview = editor.open("allocations/new/").press("Preview", FIVE)
    assert "5 instances" in preview and "23 hours" in preview and not Allocation.objects.exists()
    page = preview.press("Save")
    preview.press("Save")
    assert [iso(s.allocation_start_at)[8:] for s in states()] == [
        *("26T09:00Z", "27T09:00Z", "28T09:00Z", "29T08:00Z", "30T08:00Z")
    ]
    assert all(a.allocation.end_at == b.allocation.start_at for a, b in pairwise(states()))
    assert Submission.objects.count() == 1
    assert [day.day for day, found, _ in page.response.context["days"] if found] == [
        27,
        28,
        29,
        30,
        31,
    ]


@pytest.mark.parametrize(
    ("typed", "count", "last"),
    [
        ({"repeat": "daily", "last_day": "2026-05-01"}, 36, "2026-04-30T08:00Z"),
        ({"repeat": "weekly", "last_day": "2026-04-10"}, 3, "2026-04-09T08:00Z"),
        ({"repeat": "yearly", "last_day": "2028-12-31"}, 3, "2028-03-26T08:00Z"),
        (
            {
                **{"repeat": "monthly", "last_day": "2026-08-01"},
                **{"delivery_start": "2026-06-01T00:00", "delivery_end": "2026-07-01T00:00"},
                **{"allocating_start": "2026-05-31T10:00", "allocating_end": "2026-05-31T11:00"},
            },
            3,
            "2026-07-31T08:00Z",
        ),
    ],
)
def test_each_rhythm(editor, typed, count, last):
    save(editor, DAILY | typed)
    assert (len(states()), iso(states()[-1].allocation_start_at)) == (count, last)


def test_a_repeat_that_meets_a_skipped_time_is_asked_about(editor):
    form = editor.open("allocations/new/").press(
        "Preview", FIVE | {"allocating_start": "2026-03-26T02:30"}
    )
    assert "29 Mar 2026 02:30" in form.errors["when_unclear"]
    form.publish({"when_unclear": "later"}, "Save")
    assert iso(states()[3].allocation_start_at) == "2026-03-29T01:30Z"


@pytest.mark.parametrize(
    ("typed", "field"),
    [
        ({"congestion_income": OWNER}, "congestion_income"),
        ({"auction_type": "A01"}, "0-category"),
        ({"0-out_area": FR}, "0-in_area"),
        ({"conducting_party": "10X1001A1001A451"}, "conducting_party"),
        ({"bidding_start": "2026-03-26T08:00"}, "bidding_end"),
        ({"last_day": "2030-01-01"}, "last_day"),
        ({"last_day": "2026-01-01"}, "last_day"),
    ],
)
def test_findings_stand_beside_their_fields(editor, typed, field):
    assert field in editor.open("allocations/new/").press("Preview", FIVE | typed).errors
    assert not Allocation.objects.exists()


def test_change_and_cancel_one_or_all_later(editor):
    save(editor, FIVE)
    second, third, fourth = (f"allocations/{state.allocation_id}/" for state in states()[1:4])
    editor.open(f"{fourth}cancel/").publish({}, "Cancel instances")
    typed = {"allocating_start": "2026-03-27T09:00", "scope": "later"}
    editor.open(f"{second}change/").publish(typed, "Save")
    assert [(iso(s.allocation_start_at)[8:13], s.cancelled) for s in states()] == [
        *(("26T09", False), ("27T08", False), ("28T08", False), ("29T08", True), ("30T07", False))
    ]
    editor.open(f"{third}cancel/").publish({"scope": "later"}, "Cancel instances")
    owed = Obligation.objects.order_by("due_at")
    assert [o.state(timezone.now()) for o in owed] == ["pending"] * 2 + ["cancelled"] * 3


def test_an_instance_is_not_overwritten_unseen(editor, manager):
    save(editor, DAILY)
    path = f"allocations/{states()[0].allocation_id}/change/"
    mine = editor.open(path).press("Preview", description="Mine")
    manager.open(path).publish({"description": "Theirs"}, "Save")
    assert "got here first" in mine.press("Save")
    assert [state.description for state in states()] == ["Theirs"]


def test_a_new_allocation_names_the_instance_that_it_would_replace(editor):
    save(editor, DAILY)
    refused = editor.open("allocations/new/").press("Preview", FIVE | {"description": "Again"})
    assert "got here first" not in refused
    assert "You already have 'BE-FR-D' for delivery from 27 Mar 2026 00:00 CET" in refused
    preview = refused.press("Preview", replace_existing="on").reload()
    assert "Description changed" in preview
    preview.press("Save")
    assert [state.description for state in states()] == ["Again"] * 5


def test_an_instance_that_is_saved_after_the_preview_is_not_replaced_unseen(editor, manager):
    mine = editor.open("allocations/new/").press("Preview", FIVE)
    save(manager, DAILY | {"description": "Theirs"})
    assert "replace_existing" in mine.press("Save").errors
    assert [state.description for state in states()] == ["Theirs"]


def test_a_new_allocation_that_overlaps_in_part_is_pointed_out(editor):
    save(editor, DAILY)
    longer = DAILY | {"delivery_end": "2026-03-29T00:00"}
    assert "This overlaps your BE-FR-D" in editor.open("allocations/new/").press("Preview", longer)


@pytest.mark.parametrize(("mend", "state"), [("change", "pending"), ("cancel", "cancelled")])
def test_an_auction_under_last_year_is_no_miss_once_it_is_mended(editor, mend, state):
    times = {name: DAILY[name] for name in ("allocating_start", "allocating_end")}
    save(editor, DAILY | {name: time.replace("2026", "2025") for name, time in times.items()})
    assert passes.run(timezone.now())["escalations"] == 1
    form = editor.open(f"allocations/{states()[0].allocation_id}/{mend}/")
    form.publish(*((times, "Save") if mend == "change" else ({}, "Cancel instances")))
    assert Obligation.objects.get().state(timezone.now()) == state
    report = editor.open("compliance/?start=2025-01-01&end=2026-12-31")
    assert sum(row.overdue for row in report.response.context["rows"]) == 0


@pytest.fixture
def owed(owner, clock):
    clock.move_to(at("2026-02-28T12:00Z"))
    owner.publish(allocation())
    return Obligation.objects.get()


def test_an_announced_delay_holds_the_escalation_until_it_is_revised(owed, editor, clock):
    form = editor.open().follow("Announce a delay")
    assert "no delay" in form.press("Send", delivery_at="2026-03-01T08:00").errors["delivery_at"]
    page = form.press("Send", delivery_at="2026-03-01T12:00", text="Our system is down")
    assert "Our system is down" in page
    assert "escalation held until 1 Mar 2026 12:00 CET" in editor.open("obligations/")
    clock.move_to(at("2026-03-01T10:00Z"))
    assert passes.run(timezone.now())["escalations"] == 0
    page.follow("Revise").press("Send", delivery_at="")
    assert passes.run(timezone.now())["escalations"] == 1
    assert "Overdue" in editor.open() and "Escalation" in editor.open("statements/")


def test_the_feed_works_until_it_is_replaced_or_revoked(owed, editor):
    def make(label):
        return editor.open("obligations/").press(label).root.xpath("string(//code)")

    old, new, anyone = make("Make a calendar feed"), make("Replace my"), Visitor().client
    (event,) = Calendar.from_ical(anyone.get(new).content).walk("VEVENT")
    assert event["dtstart"].dt == owed.due_at and "Offered capacity" in event["summary"]
    assert new not in editor.open("obligations/")
    assert anyone.get(old).status_code == 404
    editor.open("obligations/").press("Revoke it")
    assert anyone.get(new).status_code == 404


def test_the_compliance_report_counts_every_deadline(owed, owner, editor, operator, clock):
    clock.move_to(at("2026-03-02T00:30Z"))
    owner.publish(capacity(), upload(business="A54", mrid="prompt"))
    clock.move_to(at("2026-03-02T01:30Z"))
    owner.publish(upload(business="A54", mrid="prompt", revision=2, points={1: 1}))
    owner.publish(upload(business="A54", mrid="slow"), upload(mrid="planned"))
    rows = editor.open("compliance/").response.context["rows"]
    assert [(r.item, r.met, r.late, r.percent) for r in rows] == [
        ("Forced outage", 1, 1, 50),
        ("Offered capacity", 0, 1, 0),
    ]
    assert operator.open("/admin/compliance/").response.context["rows"] == rows
    response = editor.client.get(f"{editor.home}compliance/?start=2026-03-02&format=csv")
    text = response.content.decode("utf-8-sig")
    lines = {
        r["subject"]: (r["delivered_at"][:16], r["state"])
        for r in csv.DictReader(text.splitlines())
    }
    assert lines == {"prompt": ("2026-03-02T00:30", "met"), "slow": ("2026-03-02T01:30", "late")}
    assert "before the first day" in editor.open("compliance/?start=2027-01-01")


def test_a_change_to_all_later_leaves_their_own_dates_and_names(editor):
    save(editor, DAILY | {"repeat": "monthly", "last_day": "2026-06-30"})
    first, second = (f"allocations/{state.allocation_id}/change/" for state in states()[:2])
    editor.open(second).publish({"allocating_start": "2026-04-24T07:00", "0-name": "Early"}, "Save")
    before = [state.allocation_start_at for state in states()]
    bidding = {"bidding_start": "2026-03-26T08:00", "bidding_end": "2026-03-26T09:00"}
    editor.open(first).publish({"description": "New", "scope": "later"} | bidding, "Save")
    assert [state.allocation_start_at for state in states()] == before
    assert {
        (s.description, (s.allocation_start_at - s.bidding_start_at).seconds) for s in states()
    } == {("New", 7200)}
    assert [s.products.get().name for s in states()] == ["Base", "Early", "Base", "Base"]


def test_months_in_another_zone_leave_no_day_out(editor):
    typed = {"time_zone": "WET", "repeat": "monthly", "last_day": "2027-03-01"}
    typed |= {"delivery_start": "2026-03-31T23:00", "delivery_end": "2026-04-30T23:00"}
    save(
        editor,
        DAILY
        | typed
        | {"allocating_start": "2026-03-30T14:00", "allocating_end": "2026-03-31T10:00"},
    )
    assert len(states()) == 12
    assert all(a.allocation.end_at == b.allocation.start_at for a, b in pairwise(states()))


def test_a_delay_that_covers_nothing_is_pointed_out(owed, editor):
    form = editor.open().follow("Announce a delay")
    assert "covers none" not in form.press("Send")
    assert "covers none" in form.press("Send", expected_type="A94")


def test_a_delays_forms_lead_back_to_the_statements(owed, editor):
    new = editor.open().follow("Announce a delay")
    for form in (new, new.press("Send").follow("Revise")):
        back = urljoin(form.path, form.root.xpath("string(//a[. = 'Back']/@href)"))
        assert "Problem statements" in editor.open(back)
