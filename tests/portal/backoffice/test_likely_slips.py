"""A form refuses what cannot be, and warns of what is unlikely."""

import csv

import pytest

from documents.formats.neighbours import lie_apart
from tests.support.actions import get, store
from tests.support.allocation_samples import DAILY
from tests.support.samples import BE, CABLE, FR, LINE, UNIT, outage, upload

PT = "10YPT-REN------W"
TIMES = {"0-start": "2026-03-02T10:00", "0-end": "2026-03-03T10:00"}
BORDER = TIMES | {"0-out_area": BE, "0-in_area": FR, "0-0-mw": "9"}
WIND = {"0-area": BE, "0-assets": [CABLE], "0-nominal_mw": "800", "0-0-mw": "801"}
TRIP = {"0-resource": UNIT, "0-0-mw": "0"}


@pytest.mark.parametrize(
    ("path", "typed", "field", "cause"),
    [
        ("outage/new/?mode=A78a", BORDER | {"0-in_area": BE}, "0-in_area", "two areas"),
        ("outage/new/?mode=A78b", TIMES, "0-resource", "Name the element"),
        ("allocations/new/", DAILY | {"0-in_area": BE}, "0-in_area", "two different areas"),
        (
            "allocations/new/",
            DAILY | {"allocating_start": "2026-04-26T10:00", "allocating_end": "2026-04-26T11:00"},
            "allocating_start",
            "before the delivery ends",
        ),
    ],
)
def test_what_cannot_be_is_refused(editor, path, typed, field, cause):
    assert cause in editor.open(path).press("Preview", typed).errors[field]


def test_one_direction_twice_is_refused_unless_the_times_differ(editor):
    form = editor.open("outage/new/?mode=A78a").press("+ Add the other direction", BORDER)
    again = {"1-out_area": BE, "1-in_area": FR, "1-0-mw": "5"}
    assert "this direction and time" in form.press("Preview", again).errors["1-in_area"]
    later = {"1-start": TIMES["0-end"], "1-end": "2026-03-04T10:00"}
    assert "Published." in form.publish(again | later)


@pytest.mark.parametrize(
    ("path", "typed", "warning"),
    [
        ("outage/new/?mode=A78a", BORDER | {"0-in_area": PT}, "BE → PT is no known border"),
        ("outage/new/?mode=A78b", TIMES | {"0-resource": LINE, "0-0-mw": "1300"}, "installed 1200"),
        ("outage/new/?mode=A79", TIMES | WIND, "801 MW is fed in"),
        (
            "outage/new/",
            TIMES | TRIP | {"0-end": "2062-03-03T10:00"},
            "until 3 Mar 2062 10:00 CET.",
        ),
        (
            "outage/new/",
            TRIP | {"0-start": "2027-03-02T10:00", "0-end": "2027-03-03T10:00"},
            "starts at 2 Mar 2027 10:00 CET.",
        ),
        ("allocations/new/", DAILY | {"0-in_area": PT}, "no known border"),
        (
            "allocations/new/",
            DAILY | {"bidding_start": "2026-03-26T09:00", "bidding_end": "2026-03-26T11:00"},
            "ends after its allocation",
        ),
    ],
)
def test_what_is_unlikely_is_warned_of(editor, path, typed, warning):
    preview = editor.open(path).press("Preview", typed)
    assert not preview.errors
    assert warning in preview.root.xpath("string(//*[@class='preview']/*[@class='note warn'])")


def test_an_upload_inside_one_area_can_be_revised_by_form(owner, editor):
    id = owner.publish(upload("A78", in_area=BE))
    assert "Published." in editor.open(f"outage/{id}/revise/").publish({"0-0-mw": "1"})


def test_an_import_is_not_second_guessed(client, db):
    assert get(client, f"outages/{store(outage('A78', in_area=BE))}/")["flags"] == []


def test_no_real_border_is_taken_for_a_slip(shared):
    with (shared / "reference/borders.tsv").open() as file:
        borders = [
            (r["OutAreaCode"], r["InAreaCode"]) for r in csv.DictReader(file, delimiter="\t")
        ]
    assert len(borders) > 50
    assert [border for border in borders if lie_apart(*border)] == []
