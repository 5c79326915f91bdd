"""What is published is what was typed, and the page says so only if it was."""

from dataclasses import replace
from datetime import timedelta
from decimal import Decimal

import pytest

from documents.models import Revision, Step
from ingest.drafting import as_upload
from tests.support.actions import get, read
from tests.support.samples import UNIT, UNIT_2, upload

TRIP = {"0-start": "2026-03-02T10:00", "0-end": "2026-03-03T10:00", "0-resource": UNIT}


@pytest.mark.parametrize(
    ("typed", "meant"),
    [("35,5", "35.5"), ("35.5 MW", "35.5"), ("1 000", "1000"), ("0,125", "0.125")],
)
def test_a_power_is_read_as_in_a_table(editor, typed, meant):
    form = editor.open("outage/new/")
    assert form.root.xpath("//input[@name='0-0-mw']/@type") == ["text"]
    form.publish(TRIP | {"0-0-mw": typed})
    assert Step.objects.get().quantity == Decimal(meant)


@pytest.mark.parametrize(("typed", "cause"), [("1,234", "ambiguous"), ("-5", "not a power")])
def test_a_power_that_is_unclear_is_asked_about(editor, typed, cause):
    page = editor.open("outage/new/").press("Preview", TRIP | {"0-0-mw": typed})
    assert cause in page.errors["0-0-mw"] and page.value("0-0-mw") == typed


def test_a_revision_keeps_a_figure_with_three_decimals(owner, editor):
    id = owner.publish(upload(points={1: "1.234"}))
    editor.open(f"outage/{id}/revise/").publish(text="Still out")
    assert [step.quantity for step in Step.objects.all()] == [Decimal("1.234")] * 2


def test_a_long_text_is_refused_and_never_cut(editor):
    form = editor.open("market-information/new/")
    assert not form.root.xpath("//*[@maxlength]")
    page = form.press("Preview", text="x" * 632)
    assert "512" in page.errors["text"] and "632" in page.errors["text"]
    assert page.value("text") == "x" * 632


def test_publishing_an_edit_says_that_nothing_was_published(editor):
    preview = editor.open("outage/new/").press("Preview", TRIP | {"0-0-mw": "400"})
    assert "Not published" not in preview
    for typed in ("40", "forty"):
        again = preview.press("Publish", {"0-0-mw": typed})
        assert "Not published." in again.root.xpath("string(//*[@role='alert'])")
    assert not Revision.objects.exists()


def test_a_time_that_is_moved_out_of_the_repeated_hour_is_published(editor):
    asked = editor.open("outage/new/").press(
        "Preview", TRIP | {"0-0-mw": "0", "0-end": "2026-10-25T02:30"}
    )
    moved = {"0-end": "2026-10-25T05:00", "0-end-is": "2026-10-25T00:30Z"}
    assert "Published." in asked.press("Preview", moved).press("Publish")


def two_units(owner, second=UNIT_2):
    """One unit is out today, and another tomorrow."""
    (today,) = (notice := read(upload())).series
    start, end = today.end_at, today.end_at + timedelta(days=1)
    steps = (today.steps[0].during(start, end),)
    tomorrow = replace(today, mrid="2", unit=second, start_at=start, end_at=end, steps=steps)
    return owner.publish(as_upload(replace(notice, end_at=end, series=(today, tomorrow))))


def periods(client, id):
    return [(s["start"][5:16], s["end"][5:16]) for s in get(client, f"outages/{id}/")["series"]]


def test_ending_now_leaves_the_unit_that_is_out_tomorrow(client, owner, editor):
    id = two_units(owner)
    preview = editor.open(f"outage/{id}/end/").press("Preview")
    assert Revision.objects.count() == 1
    preview.press("End now")
    assert periods(client, id) == [("03-02T00:00", "03-02T09:20"), ("03-03T00:00", "03-04T00:00")]


def test_ending_a_part_that_has_not_begun_shows_that_it_goes(client, owner, editor):
    id = two_units(owner)
    form = editor.open(f"outage/{id}/end/")
    assert "Choose what ends" in form.press("Preview", parts=[]).errors["parts"]
    preview = form.press("Preview", parts=["1"])
    assert "drops rivière 2, " in preview.text.lower()
    preview.press("End now")
    assert periods(client, id) == [("03-02T00:00", "03-03T00:00")]


def test_extending_asks_which_unit_lasts_longer_and_shows_it_first(client, owner, editor):
    id = two_units(owner)
    form = editor.open(f"outage/{id}/extend/")
    assert form.value("parts") == "1"
    preview = form.press("Preview", parts=["0"], end="2026-03-03T13:00")
    assert "Revision 2: end of Rivière 1 moved 12 hours later." in preview
    assert Revision.objects.count() == 1
    page = preview.press("Extend")
    assert periods(client, id) == [("03-02T00:00", "03-03T12:00"), ("03-03T00:00", "03-04T00:00")]

    page.follow("Extend").publish(button="Extend", parts=["0", "1"], end="2026-03-05T01:00")
    assert periods(client, id) == [("03-02T00:00", "03-05T00:00"), ("03-03T00:00", "03-05T00:00")]


def test_extending_never_shortens_a_part(owner, editor):
    form = editor.open(f"outage/{two_units(owner)}/extend/")
    assert "Choose what lasts longer" in form.press("Preview", parts=[]).errors["parts"]
    refused = form.press("Preview", parts=["0", "1"], end="2026-03-03T13:00")
    assert "after 4 Mar 2026 01:00 CET, when Rivière 2 ends" in refused.errors["end"]


def test_a_part_is_not_extended_into_the_next_of_its_unit(owner, editor):
    form = editor.open(f"outage/{two_units(owner, second=UNIT)}/extend/")
    refused = form.press("Preview", parts=["0"], end="2026-03-05T00:00")
    assert "Rivière 1 has another part from 3 Mar" in refused.errors["parts"]


def test_reasons_are_offered_and_refused_in_words(editor):
    offered = editor.open("outage/new/?mode=A78a").root.xpath("//*[@name='reason']/option/@value")
    assert offered == ["", "B18", "B19", "A95"]
    form, trip = editor.open("outage/new/"), TRIP | {"0-0-mw": "0"}
    assert "planned outages only" in form.press("Preview", trip, reason="B19").errors["reason"]
    assert "other reason" in form.press("Preview", trip, reason="A95").errors["text"]


@pytest.mark.parametrize(("page", "done"), [("withdraw", "withdrawn"), ("cancel", "cancelled")])
def test_taking_a_notice_back_is_confirmed_as_such(owner, editor, page, done):
    answer = editor.open(f"outage/{owner.publish(upload())}/{page}/").press(page.capitalize())
    assert f"The notice is {done}" in answer and "Published." not in answer


def test_the_cursor_goes_to_what_is_new(editor):
    form = editor.open("outage/new/")
    assert form.press("+ Add a step").root.xpath("//*[@autofocus]/@name") == ["0-1-start"]
    preview = form.press("Preview", TRIP | {"0-0-mw": "0"})
    assert preview.root.xpath("normalize-space(//*[@autofocus]//button)") == "Publish"
