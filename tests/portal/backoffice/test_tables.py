"""Loading a table in the back-office."""

import csv
import io

import pytest

from documents.models import Revision
from tests.support.actions import get
from tests.support.allocation_samples import allocation
from tests.support.files import chosen, rows_of, workbook
from tests.support.samples import UNIT, UNIT_2

HEADER = "resource,start,end,available_mw"
JUNE, JULY = (
    f"{unit},2026-0{n}-01 08:00,2026-0{n}-10 18:00,400" for unit, n in ((UNIT, 6), (UNIT_2, 7))
)
MAY = JUNE.replace("-06-", "-05-")


def preview(person, content, **typed):
    return person.open("tables/").press("Preview", table=chosen("plan.csv", content), **typed)


def counts(page):
    return [
        int(number) for number in page.root.xpath("//dl[contains(@class, 'counts')]//dd/text()")
    ]


def download(person, path):
    return b"".join(person.client.get(person.home + path).streaming_content)


def test_the_preview_says_what_is_wrong_changed_new_and_unchanged(client, editor):
    assert "Published: 2 new documents" in preview(editor, [HEADER, JUNE, JULY]).press("Publish")
    edited = [HEADER, JUNE.replace("400", "300"), JULY, MAY]
    page = preview(editor, [*edited, MAY.replace(UNIT, "Nobody")])
    assert counts(page) == [1, 1, 1, 1] and "Row 5, column “resource”" in page
    assert not page.root.xpath("//button[@value='publish']")
    rows = csv.DictReader(
        io.StringIO(page.follow("Every row as CSV").response.content.decode("utf-8-sig"))
    )
    assert [row["state"] for row in rows] == ["changed", "unchanged", "new", "wrong"]
    page = page.press("Preview again", table=chosen("plan.csv", edited))
    assert "lowered from 400 MW to 300 MW" in page and Revision.objects.count() == 2
    assert "1 new document, 1 revised document, 1 unchanged document" in page.press("Publish")
    assert "published already" in preview(editor, edited) and Revision.objects.count() == 4


def test_a_fault_names_the_files_own_heading_and_the_api_keeps_the_column(owner, editor):
    lines = ["Unit,From,To,Available,Reason", f"{UNIT},2026-06-01 08:00,soon,5,", f"{JULY},other"]
    page = preview(editor, lines)
    assert "Row 2, column “To”: 'soon' is not a date" in page
    assert "Row 3, “Public text” (not in your file): is needed" in page
    assert "column “To”" in page.follow("Every row as CSV").response.content.decode()
    assert [one["column"] for one in owner.send_table(lines)["findings"]] == ["end", "text"]


def test_only_a_note_that_needs_attention_is_a_warning(editor):
    page = preview(editor, [f"{HEADER},Comment", f"{JUNE.replace('2026', '2017')},Ask Jo"])
    (warning,) = page.root.xpath("//div[@class='note warn']//li")
    (routine,) = page.root.find_class("routine")
    assert "It ended in 2017" in warning.text_content()
    assert routine.text_content().strip() == "Columns not read: 'Comment'."


def test_a_notice_that_is_left_out_is_cancelled_only_if_ticked(client, editor):
    preview(editor, [HEADER, JUNE, JULY]).press("Publish")
    page = preview(editor, [HEADER, JUNE])
    assert "Cancel Rivière 2" in page and "Nothing has changed" in page.press("Publish")
    page = preview(editor, [HEADER, JUNE])
    assert "1 cancelled document" in page.press(
        "Publish", cancel=page.root.xpath("//input[@name='cancel']/@value")
    )
    assert len(get(client, "outages/")["results"]) == 1


def test_headings_are_matched_by_hand_and_a_doubt_is_settled_by_a_choice(client, editor):
    page = preview(
        editor, ["Block;Beginn;Ende;Rest", f"{UNIT};01/06/2026 08:00;10/06/2026 18:00;1.000"]
    )
    columns = {"block": "resource", "beginn": "start", "ende": "end", "rest": "available_mw"}
    page = page.press(
        "Preview", {f"column-{heading}": column for heading, column in columns.items()}
    )
    assert "choose the order of dates" in page and "choose the decimal sign" in page
    page.press("Go on to the preview", dates="day-first", decimal=",").press("Publish")
    (step,) = get(client, "outages/")["results"][0]["series"][0]["steps"]
    assert (step["start"], step["available_mw"]) == ("2026-06-01T06:00:00Z", 1000)


def test_what_differs_from_the_preview_is_not_published(editor):
    page = preview(editor, [HEADER, JUNE])
    for change in ({"zone": "UTC"}, {"table": chosen("other.csv", [HEADER, JULY])}):
        assert "Not published." in page.press("Publish", change)
    assert not Revision.objects.exists()


@pytest.mark.parametrize("format", ["csv", "xlsx"])
def test_the_downloaded_plan_loads_without_a_change(editor, format):
    preview(editor, [f"{HEADER},text", f"{JUNE},-5 % cooling", f"{JULY[:-3]}1.2340,"]).press(
        "Publish"
    )
    assert counts(preview(editor, download(editor, f"tables/plan/?format={format}"))) == [
        0,
        0,
        0,
        2,
    ]


def test_what_is_due_is_downloaded_filled_and_loaded(owner, editor):
    owner.publish(allocation())
    header, *rows = rows_of(download(editor, "tables/due/?start=2026-03-02&end=2026-03-02"))
    page = preview(editor, workbook([header, *([*row[:6], 500] for row in rows)]))
    assert counts(page) == [0, 0, 24, 0] and "500 MW" in page.press("Publish").follow(
        "Offered capacity"
    )


def test_only_a_manager_loads_resources(editor):
    lines = ["eic,kind,name,type,nominal_mw,area", f"{UNIT},unit,Mine,B14,5,BE"]
    assert "only a manager" in preview(editor, lines)


def test_a_notice_that_was_revised_since_the_preview_is_not_cancelled(client, editor):
    preview(editor, [HEADER, JUNE, JULY]).press("Publish")
    page = preview(editor, [HEADER, JUNE])
    (id,) = page.root.xpath("//input[@name='cancel']/@value")
    editor.open(f"outage/{id}/extend/").press("Extend", end="2026-09-01T00:00")
    assert "Not published." in page.press("Publish", cancel=id)
    assert len(get(client, "outages/")["results"]) == 2
