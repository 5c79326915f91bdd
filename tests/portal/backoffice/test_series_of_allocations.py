"""A change to a series touches only what was changed, and each deadline has one true state."""

from datetime import timedelta

import pytest
from django.utils import timezone

from documents.formats.periods import iso
from documents.models import AllocationState, Message, Obligation, Party
from ingest.monitor import passes
from tests.support.actions import at
from tests.support.allocation_samples import DAILY, allocation
from tests.support.people import Person
from tests.support.samples import RIVAL

THREE = DAILY | {"repeat": "daily", "last_day": "2026-03-29"}


def states():
    return list(AllocationState.objects.filter(current=True).order_by("allocation__start_at"))


def create(editor, **more):
    editor.open("allocations/new/").publish(THREE | more, "Save")


def form(editor, number, action="change"):
    return editor.open(f"allocations/{states()[number].allocation_id}/{action}/")


def products():
    return [[product.name for product in state.products.order_by("id")] for state in states()]


def test_renaming_a_product_leaves_a_later_instance_its_own(editor):
    create(editor)
    form(editor, 2).press("+ Add a product").publish({"1-name": "Back"}, "Save")
    preview = form(editor, 0).press("Preview", {"0-name": "Flat", "scope": "later"})
    assert preview.text.count("“Base” (BE → FR, base, round 1, EUR) becomes “Flat”") == 3
    preview.press("Save")
    assert products() == [["Flat"], ["Flat"], ["Flat", "Back"]]
    assert Obligation.objects.filter(closed_at=None).count() == Obligation.objects.count() == 4


def test_adding_moving_and_removing_products_carry_over(editor):
    create(editor)
    form(editor, 1).publish({"0-name": "Own name"}, "Save")
    later = {"scope": "later"}
    form(editor, 0).press("+ Add a product").publish({"1-name": "Back"} | later, "Save")
    form(editor, 0).publish({"0-position": "2"} | later, "Save")
    assert products() == [["Base", "Back"], ["Own name", "Back"], ["Base", "Back"]]
    assert [state.products.order_by("id")[0].position for state in states()] == [2, 2, 2]
    form(editor, 0).press("Remove product 1").publish(later, "Save")
    assert products() == [["Back"]] * 3


def test_reinstating_all_later_ones_reinstates_all(editor):
    create(editor)
    form(editor, 0, "cancel").publish({"scope": "later"}, "Cancel instances")
    assert [state.cancelled for state in states()] == [True] * 3
    form(editor, 1).publish({"scope": "later"}, "Save")
    assert [state.cancelled for state in states()] == [True, False, False]


@pytest.mark.parametrize(("choice", "start"), [("later", "01:30"), ("earlier", "00:30")])
def test_a_repeat_in_the_skipped_hour_keeps_its_length(editor, choice, start):
    times = {"allocating_start": "2026-03-27T02:30", "allocating_end": "2026-03-27T03:00"}
    days = {"delivery_start": "2026-03-28T00:00", "delivery_end": "2026-03-29T00:00"}
    create(editor, **times, **days, last_day="2026-03-30", when_unclear=choice)
    assert iso(states()[-1].allocation_start_at) == f"2026-03-29T{start}Z"
    assert {s.allocation_end_at - s.allocation_start_at for s in states()} == {
        timedelta(minutes=30)
    }


def test_a_miss_whose_instance_is_cancelled_is_no_longer_open_work(editor, clock):
    create(editor, repeat="", last_day="")
    clock.move_to(at("2026-03-26T09:00Z"))
    editor.client.force_login(editor.user, "django.contrib.auth.backends.ModelBackend")
    assert editor.open().response.context["counts"]["overdue"] == 1
    form(editor, 0, "cancel").publish({}, "Cancel instances")
    assert not passes.run(timezone.now()).total() and not Message.objects.exists()
    assert editor.open().response.context["counts"]["overdue"] == 0
    assert "No open obligation" in editor.open("obligations/")
    missed = editor.open("obligations/?state=overdue")
    assert "no longer asked for" in missed and "Announce a delay" not in missed.root.xpath(
        "string(//table)"
    )
    form(editor, 0).publish({}, "Save")
    assert passes.run(timezone.now())["escalations"] == 1


def test_a_party_that_is_no_provider_any_more_is_let_go(editor, rival, clock):
    create(editor, offered_capacity=RIVAL)
    Party.objects.filter(code=RIVAL).update(is_provider=False)
    form(editor, 2, "cancel").publish({}, "Cancel instances")
    assert [state.cancelled for state in states()] == [False, False, True]
    assert not passes.run(at("2026-04-01T00:00Z")).total()


def test_an_obligation_configured_late_reads_true_for_both(owner, editor, rival):
    owner.publish(allocation(offered=RIVAL))
    passes.run(timezone.now())
    theirs = Person("other@example.org", rival.party, editor.membership.role).open()
    assert theirs.response.context["counts"]["pending"] == 0
    assert "Configured late" in theirs and "not held against you" in theirs
    assert "escalated" not in theirs and "Pending" not in theirs
    own = editor.open(f"allocations/{states()[0].allocation_id}/")
    assert "escalated to you" in own and "not held against you" not in own
    assert f"owed by {rival.party.name}" in own


def test_a_delay_says_what_it_holds_and_until_when(editor, clock):
    create(editor, repeat="", last_day="")
    page = editor.open(f"statements/new/?obligation={Obligation.objects.get().id}")
    answer = page.press("Send", delivery_at="2026-03-30T09:00")
    assert "holds the escalation of 1 obligation until 27 Mar 2026 09:00 CET" in answer
    assert "at most 1 day past its deadline" in answer
    clock.move_to(at("2026-03-28T09:00Z"))
    passes.run(timezone.now())
    editor.client.force_login(editor.user, "django.contrib.auth.backends.ModelBackend")
    page = editor.open(f"statements/new/?obligation={Obligation.objects.get().id}")
    answer = page.press("Send", delivery_at="2026-03-29T09:00")
    assert "holds no escalation" in answer and "already escalated" in answer
