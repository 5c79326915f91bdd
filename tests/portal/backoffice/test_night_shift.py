"""The question "Is it back?". The usual outage ends on 3 March at 00:00 UTC, which is 01:00 CET."""

import re
from importlib import import_module

import pytest
from django.apps import apps
from django.core.management import call_command
from django.utils import timezone

from documents.models import AuditEntry, Message, Party, Revision
from documents.queries import endings
from ingest.monitor import passes
from portal.accounts.models import Role
from portal.backoffice.models import Draft
from portal.messaging.contents import content_of
from tests.support.actions import at
from tests.support.people import Person, Screen, Visitor
from tests.support.samples import END, OWNER, UNIT_2, upload

DESK, DUTY = "desk@example.org", "duty@example.org"
UNCONFIRMED = "Ran out unconfirmed"


def forced(type="A80", **given):
    return upload(type, business="A54", **given)


@pytest.fixture
def watch(owner, clock):
    """Runs the monitor twice at a time, and gives the stage and address of each new message."""
    Party.objects.filter(code=OWNER).update(email=DESK, second_contact=DUTY)

    def run(time):
        clock.move_to(at(f"2026-{time}Z"))
        before = list(Message.objects.values_list("id", flat=True))
        for _ in range(2):
            passes.run(timezone.now())
        new = Message.objects.filter(event="outage-ending").exclude(id__in=before)
        return sorted((message.data["stage"], message.address) for message in new)

    return run


def link():
    return Message.objects.filter(event="outage-ending").latest("id").text.split()[-1]


def current_end():
    return Revision.objects.current().get().end_at


def test_it_asks_again_then_the_second_contact_and_stays_on_the_dashboard(owner, editor, watch):
    id = owner.publish(forced())
    assert (watch("03-02T21:59"), watch("03-02T22:00")) == ([], [("first", DESK)])
    first = Message.objects.get()
    assert first.subject == "Is it back? Outage ends at 3 Mar 2026 01:00 CET: Rivière 1"
    assert first.data.items() >= {"outage": id, "mrid": "notice-1", "end": END}.items()
    assert content_of(first) and UNCONFIRMED not in editor.open()
    assert (watch("03-02T23:59"), watch("03-03T00:00")) == ([], [("again", DESK)])
    assert content_of(first) is None
    owner.publish(forced(revision=2, points={1: 0}))
    assert watch("03-03T00:19") == []
    assert watch("03-03T00:21") == [("second_contact", DESK), ("second_contact", DUTY)]
    assert watch("03-09T00:00") == []
    page = editor.open().follow("Is it back?")
    assert "Rivière 1, 1,000 MW out" in page
    page.press("Yes, it came back")
    assert UNCONFIRMED not in editor.open()


def test_confirming_is_audited_once_and_publishes_nothing(owner, editor, manager, watch):
    owner.publish(forced())
    watch("03-02T22:00")
    page, colleague = Visitor().sign_in("editor@example.org", at=link()), manager.open(link())
    confirmations = AuditEntry.objects.filter(action__startswith="confirmed")
    assert "600 MW out Ends at 3 Mar 2026 01:00 CET" in page and not confirmations.exists()
    for screen in (page, page, colleague):
        assert "editor@example.org confirmed this end" in screen.press("Yes")
    assert (confirmations.count(), Revision.objects.count()) == (1, 1)
    assert content_of(Message.objects.get(event="outage-ending")) is None
    assert watch("03-03T01:00") == []


def test_extending_takes_one_press_and_starts_anew(owner, editor, manager, watch):
    owner.publish(forced())
    watch("03-03T00:00")
    old_link = link()
    page, colleague = editor.open(old_link), manager.open(old_link)
    for _ in range(2):
        page.press("1 more hour")
    assert "Somebody else got here first" in colleague.press("2 more hours")
    assert "Nothing was confirmed" in colleague.press("Yes")
    assert "answered by revision 2, which editor@example.org sent" in manager.open(old_link)
    assert (Revision.objects.count(), current_end()) == (2, at("2026-03-03T01:00Z"))
    assert UNCONFIRMED not in editor.open()
    assert (watch("03-03T00:29"), watch("03-03T00:31")) == ([], [("first", DESK)])


def test_an_end_that_returns_is_asked_about_anew(owner, editor, watch):
    owner.publish(forced())
    watch("03-02T22:00")
    editor.open(link()).press("Yes")
    assert not endings.overtaken(endings.questions()).exists()
    owner.publish(forced(revision=2, end="2026-03-04T00:00Z"))
    assert watch("03-02T22:10") == []
    owner.publish(forced(revision=3))
    assert watch("03-02T23:10") == [("first", DESK)]


def test_typed_times_and_an_earlier_return(owner, editor, watch):
    owner.publish(forced())
    watch("03-02T22:00")
    editor.open(link()).press("Extend", end="2026-03-03T09:07")
    assert current_end() == at("2026-03-03T08:07Z")
    watch("03-03T07:00")
    editor.open(link()).press("End it")
    assert current_end() == at("2026-03-03T07:00Z") and watch("03-03T09:00") == []


def test_an_extension_waits_for_approval(owner, editor, manager, watch):
    Party.objects.update(approval="everything")
    owner.publish(forced())
    watch("03-02T22:00")
    editor.open(link()).press("4 more hours")
    assert current_end() == at(END)
    manager.open(link()).follow("waits for approval").press("Approve")
    assert current_end() == at("2026-03-03T04:00Z")


def test_a_monitor_that_was_down_sends_one_message(owner, editor, watch):
    owner.publish(forced())
    watch("03-02T12:00")
    assert watch("03-03T07:12") == [("second_contact", DESK), ("second_contact", DUTY)]
    assert watch("03-03T08:12") == []
    editor.open(link()).press("1 more hour")
    assert current_end() == at("2026-03-03T09:15Z")


def test_history_asks_nobody(owner, editor, watch, clock):
    owner.publish(forced(mrid="before the upgrade"))
    clock.move_to(at("2026-03-03T02:00Z"))
    import_module("documents.migrations.0029_night_shift").start_watching(apps, None)
    assert watch("03-03T02:01") == []
    clock.move_to(at("2026-03-03T04:00Z"))
    owner.publish(forced(mrid="told afterwards", end="2026-03-03T03:00Z"))
    assert watch("03-03T04:01") == [] and UNCONFIRMED not in editor.open()


def test_a_short_outage_leaves_time_to_answer_and_cancelling_answers(owner, editor, watch, clock):
    clock.move_to(at("2026-03-02T23:55Z"))
    times = {"start": "2026-03-02T23:00Z"}
    owner.publish(forced(**times))
    assert (watch("03-02T23:56"), watch("03-03T00:01")) == ([("first", DESK)], [])
    assert UNCONFIRMED in editor.open()
    owner.publish(forced(revision=2, status="A13", **times))
    assert UNCONFIRMED not in editor.open() and watch("03-03T01:00") == []
    assert "The outage is withdrawn" in editor.open(link())


def test_each_end_of_several_series_has_its_question(owner, editor, watch):
    noon, evening = "2026-03-02T12:00Z", "2026-03-02T18:00Z"
    parts = [{"end": noon}, {"id": "2", "start": noon, "end": evening}, {"id": "3", "unit": UNIT_2}]
    owner.publish(forced(series=parts))
    assert (watch("03-02T12:00"), watch("03-02T16:00")) == ([], [("first", DESK)])
    editor.open(link()).press("1 more hour").press("Extend")
    ends = Revision.objects.current().get().series.order_by("end_at").values_list("end_at")
    assert [end.hour for (end,) in ends] == [12, 19, 0]


@pytest.mark.parametrize(
    ("day", "end", "shown"),
    [("03-29", "01:30 CET", "03:30 CEST"), ("10-25", "02:30 CEST", "02:30 CET")],
)
def test_an_hour_is_an_hour_when_the_clocks_change(owner, watch, day, end, shown):
    owner.publish(forced(start=f"2026-{day}T00:00Z", end=f"2026-{day}T00:30Z", resolution="PT30M"))
    watch(f"{day}T00:10")
    assert end in Message.objects.get().subject
    page = Person("night@example.org", owner.party, Role.EDITOR).open(link())
    assert re.search(rf"1 more hour \d+ \w+ 2026 {shown}", page.text)
    page.press("1 more hour")
    assert current_end() == at(f"2026-{day}T01:30Z")


def test_repeats_can_be_switched_off(owner, manager, watch):
    call_command("provider", OWNER, "--no-token", "--ask-again", "off", "--second-contact", "")
    owner.publish(forced(), upload(mrid="planned"))
    assert watch("03-02T22:00") == [("first", DESK)] * 2
    assert all("3 Mar 2026 01:00 CET" in message.subject for message in Message.objects.all())
    assert watch("03-03T01:00") == []
    page = manager.open("access/").follow("Set who is asked")
    assert "second_contact" in page.press("Save", second_contact="nobody").errors
    assert "is no editor here" in page.press("Save", repeats="on", second_contact=DUTY)
    assert Party.objects.filter(confirms_ends=True, second_contact=DUTY).exists()
    assert UNCONFIRMED not in manager.open()


def test_only_its_own_editors_answer(owner, rival, editor, watch):
    owner.publish(forced("A76"))
    watch("03-02T22:00")
    assert Person("rival@example.org", rival.party, Role.MANAGER).open(link()).status == 404
    viewer = Person("viewer@example.org", owner.party, Role.VIEWER)
    assert "Molten Works" in viewer.open(link())
    assert Screen(viewer.client, viewer.client.post(link(), {"end": END})).status == 403
    assert editor.open(link()[:-3]).status == 400


def test_a_far_end_is_not_offered_for_confirming(owner, editor, watch):
    id = owner.publish(forced())
    watch("03-02T01:00")
    assert "Confirm or extend" not in editor.open()
    watch("03-02T22:00")
    page = editor.open().follow("Confirm or extend")
    assert "Yes, it will be back" in page and "too early" not in page
    owner.publish(forced(revision=2, end="2026-03-04T00:00Z"))
    assert id in page.path
    assert "You can do that from 3 Mar 2026 23:00" in editor.open(page.path)


def test_the_boxes_take_only_a_time_that_moves_the_end(owner, editor, watch):
    owner.publish(forced())
    watch("03-02T22:00")
    watch("03-03T00:30")
    later, earlier = editor.open(link()).root.xpath("//input[@type='datetime-local'][@required]")
    assert (later.get("value"), later.get("min")) == ("", "2026-03-03T01:01")
    assert (earlier.get("value"), earlier.get("max")) == ("", "2026-03-03T00:59")
    assert editor.open().root.xpath("//dd/a[@href='#unconfirmed']/text()") == ["1"]


@pytest.mark.parametrize(("button", "end"), [("Extend", "03-02T20:00"), ("End it", "03-04T20:00")])
def test_a_refused_time_is_not_listed_as_a_draft(owner, editor, watch, button, end):
    owner.publish(forced())
    watch("03-02T22:00")
    page = editor.open(link()).press(button, end=f"2026-{end}")
    assert page.errors and not Draft.objects.unfinished().exists()

    button = "Extend" if button == "Extend" else "End now"
    page = page.press(button, end=f"2026-{end[:-1]}5")
    assert page.errors and not Draft.objects.unfinished().exists()
    page.press(button, end="2026-03-03T09:00" if button == "Extend" else "2026-03-02T20:00")
    assert Revision.objects.count() == 2
