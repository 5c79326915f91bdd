"""A planner's own workbook, without mRIDs: which notice each of its rows is."""

import csv
import io

import pytest
from django.utils import timezone

from documents.models import Message, Revision
from ingest.tables.resources.loading import import_table
from portal.accounts.models import Role
from portal.backoffice.models import Draft
from tests.support.actions import get
from tests.support.files import chosen, rows_of
from tests.support.people import Person
from tests.support.plans import (
    A_WEEK_LATER,
    HEADER,
    JUNE,
    OCTOBER,
    as_csv,
    choose,
    download,
    ids,
    left_out,
    load,
    preview,
    publish,
    row,
)
from tests.support.samples import OWNER, PLANT, UNIT_2


@pytest.mark.parametrize(
    ("first", "second"),
    [
        pytest.param([JUNE, OCTOBER], [A_WEEK_LATER, OCTOBER], id="moved by a week"),
        pytest.param([row(1, "06-01", "06-21")], [row(1, "06-09", "06-12", 0)], id="shortened"),
        *(
            pytest.param(
                [row(1, "04-01", "04-11", 0), row(2, "04-11", "04-21", mw)],
                [
                    row(1, f"04-{1 + days:02}", f"04-{11 + days}", 0),
                    row(2, f"04-{11 + days}", f"04-{21 + days}" if days < 10 else "05-01", mw),
                ],
                id=f"an overhaul and its ramp-up at {mw} MW slip {days} days",
            )
            for mw, days in ((500, 7), (0, 7), (500, 10))
        ),
        pytest.param(
            [row(1, "06-01", "06-06", text="Boiler"), row(2, "06-15", "06-20", text="Turbine")],
            [row(1, "06-16", "06-21", text="Boiler"), row(2, "06-02", "06-07", text="Turbine")],
            id="two change places",
        ),
        pytest.param(
            [row(1, "06-01", "06-06", 300), row(2, "06-08", "06-13", 400)],
            [row(1, "06-01", "06-06", 400), row(2, "06-08", "06-13", 300)],
            id="only the powers change",
        ),
        pytest.param(
            [OCTOBER, row(1, "12-20", "12-25")],
            [OCTOBER, row(1, "01-04", "01-09", year=2027)],
            id="into next year",
        ),
    ],
)
def test_each_edited_row_keeps_its_notice(client, editor, first, second):
    load(editor, *first)
    before = ids(client, *first)
    page = preview(editor, *second)
    assert not left_out(page)
    publish(page)
    assert ids(client, *second) == before


def test_an_overhaul_that_has_begun_and_its_ramp_up_slip_a_week(client, editor):
    first = row(1, "03-01", "03-11", 0), row(2, "03-11", "03-21", 500)
    second = row(1, "03-08", "03-18", 0), row(2, "03-18", "03-28", 500)
    load(editor, *first)
    before = ids(client, *first)
    page = preview(editor, *second)
    assert "Row 2: Its notice has begun" in page
    publish(page)
    assert ids(client, *second) == before


def test_next_years_plan_leaves_this_years_notices_alone(client, editor):
    december, january = row(1, "12-20", "12-25"), row(1, "01-04", "01-09", year=2027)
    load(editor, december)
    page = preview(editor, january)
    assert "looks like your notice" in page and not left_out(page)
    publish(page)
    assert len(ids(client, december, january)) == 2


def test_a_cancelled_row_cancels_nothing_on_a_guess(editor):
    load(editor, JUNE)
    page = preview(editor, [*A_WEEK_LATER, "cancelled"], header=[*HEADER, "Status"])
    assert "no such notice is published" in page


def test_a_pair_is_shown_as_before_and_after_on_a_timeline(editor):
    load(editor, JUNE)
    page = preview(editor, row(1, "06-06", "06-11", text="<b>Boiler</b>"))
    (before,), (after,) = (page.root.xpath(f"//td[@data-label='{n}']") for n in ("Before", "After"))
    assert "1 Jun 2026 08:00" in before.text_content() and "11 Jun 2026" in after.text_content()
    assert "Planned, foreseen maintenance: “<b>Boiler</b>”" in after.text_content()
    assert "Check: the same outage?" in page
    bars = page.root.xpath("//rect[@class='was' or @class='planned']")
    assert [(bar.get("x"), bar.get("width")) for bar in bars] == [
        ("0.0%", "50.0%"),
        ("50.0%", "50.0%"),
    ]


def test_a_pair_is_changed_to_new_and_only_published_as_previewed(client, editor):
    load(editor, JUNE)
    (june,) = ids(client, JUNE)
    page = choose(preview(editor, A_WEEK_LATER), {2: "A new notice"}, "Publish")
    assert "Not published." in page and left_out(page) == [june] and Revision.objects.count() == 1
    page.reload().press("Publish")
    assert ids(client, JUNE, A_WEEK_LATER)[0] == june


def test_choosing_the_notice_of_another_row_frees_that_row(client, editor):
    first, second = [JUNE, row(2, "07-01", "07-06")], [A_WEEK_LATER, row(2, "07-02", "07-07")]
    load(editor, *first)
    before = ids(client, *first)
    page = choose(preview(editor, *second), {2: "1 Jul"})
    assert "which keeps it" in choose(page, {3: "1 Jul"})
    publish(page.reload().press("Update the pairs"))
    assert ids(client, *second) == before[::-1]


def test_a_ticked_notice_that_is_then_paired_is_not_cancelled(client, editor):
    load(editor, JUNE)
    before, far = ids(client, JUNE), row(1, "11-01", "11-03", 0)
    page = preview(editor, far)
    page = choose(page.press("Update the pairs", cancel=left_out(page)), {2: "1 Jun"})
    assert "now not cancelled" in page
    publish(page)
    assert ids(client, far) == before


def test_a_choice_holds_only_for_its_resource_and_its_file(client, editor):
    other = row(2, "06-01", "06-06", unit="Rivière 2")
    load(editor, JUNE, other)
    before = ids(client, JUNE, other)
    page = preview(editor, A_WEEK_LATER)
    page = page.press("Update the pairs", pair=[f"2 {before[1]} ", "nonsense", "² new"])
    assert "no longer one that it can be" in page and left_out(page) == before[1:]
    file = chosen("plan.csv", as_csv(A_WEEK_LATER, other))
    publish(choose(page, {2: "A new notice"}).press("Preview again", table=file))
    assert ids(client, A_WEEK_LATER, other) == before


def test_another_file_says_that_it_resets_the_choices(editor):
    def in_its_place(page, *rows):
        return page.press("Preview again", table=chosen("plan.csv", as_csv(*rows)))

    load(editor, JUNE)
    page = in_its_place(preview(editor, JUNE), A_WEEK_LATER)
    assert "were for the other file" not in page
    page = in_its_place(choose(page, {2: "A new notice"}), A_WEEK_LATER)
    assert "were for the other file" not in page and "Chosen by hand" in page
    page = in_its_place(page, A_WEEK_LATER, OCTOBER)
    assert "were for the other file" in page and "Chosen by hand" not in page


def test_a_list_of_notices_is_short_enough_to_show_the_power(editor):
    load(editor, JUNE, row(2, "12-20", "12-25", 230.25))
    labels = preview(editor, A_WEEK_LATER).root.xpath("//select[@name='pair']/option/text()")
    assert labels[::2] == ["1 Jun to 6 Jun 2026, 400\xa0MW", "20 Dec to 25 Dec 2026, 230.25\xa0MW"]


@pytest.mark.parametrize("back", [JUNE, A_WEEK_LATER])
def test_a_row_that_is_put_back_is_active_again(client, editor, back):
    load(editor, JUNE, OCTOBER)
    before = ids(client, JUNE, OCTOBER)
    assert "1 cancelled document" in load(editor, OCTOBER)
    page = preview(editor, back, OCTOBER)
    assert "Active again" in page
    publish(page)
    assert ids(client, back, OCTOBER) == before


def test_a_notice_cancelled_in_a_form_returns_only_by_choice(client, editor):
    load(editor, JUNE)
    (june,) = ids(client, JUNE)
    editor.open(f"outage/{june}/cancel/").press("Cancel notice")
    page = preview(editor, JUNE)
    assert "stays cancelled" in page and "published already" not in page
    publish(choose(page, {2: "1 Jun"}))
    assert ids(client, JUNE) == [june]


@pytest.mark.parametrize("key", [False, True])
def test_an_outage_that_is_over_is_not_moved_into_the_future(client, editor, key):
    over, coming = row(1, "02-20", "02-25"), row(1, "03-05", "03-10")
    load(editor, over, key=key)
    page = preview(editor, coming, key=key)
    assert ("which is over" in page) == key
    assert "Its notice is over, and this row moves it" in choose(page, {2: "20 Feb"})
    load(editor, coming, key=key)
    assert len(ids(client, over, coming)) == 2


@pytest.mark.parametrize("key", ["No.", "key"])
def test_a_forced_outage_is_not_moved_into_the_future(client, owner, editor, key):
    forced, coming = row(1, "03-02", "03-07"), row(1, "03-04", "03-09")
    header, line = as_csv(forced, key=key)
    owner.send_table([f"{header},planned", f"{line},forced"])
    assert owner.send_table(as_csv(coming, key=key), dry_run="true")["rows"]["new"] == 1
    load(editor, coming, key=key == "key")
    assert len(ids(client, forced, coming)) == 2


def test_a_row_on_a_retired_unit_or_long_ago_gets_a_note(editor):
    retirement = (
        "eic,kind,name,type,nominal_mw,area,provider,parent,valid_from\n"
        f"{UNIT_2},generation,Rivière 2,B14,1000,BE,{OWNER},{PLANT},\n"
        f"{UNIT_2},generation,Rivière 2,B14,0,BE,{OWNER},{PLANT},2026-05-01"
    )
    assert not import_table("retired.csv", retirement.encode(), timezone.now()).faults
    retired = row(2, "06-01", "06-06", 0, "Rivière 2")
    page = preview(editor, JUNE, retired, row(3, "06-01", "06-06", year=2017))
    assert "Row 3, column “Unit”: The register has it as retired" in page
    assert "Row 4: It ended in 2017" in page and "Row 2:" not in page


def test_an_overlap_with_a_notice_that_stays_is_in_the_preview_and_the_mail(editor, manager):
    load(editor, JUNE, OCTOBER, key=True)
    manager.open("access/").press("Save the rule", rule="everything")
    page = preview(editor, row(1, "10-05", "10-20"), row(3, "10-02", "10-03"), key=True)
    assert page.text.count("2026-10-01, which stays active unless you cancel it") == 2
    page = page.press("Update the pairs", cancel=left_out(page))
    assert "stays active" not in page
    page.press("Ask for approval", cancel=[])
    warning = "Warning: it overlaps a notice that stays active, from 1 Oct 2026 08:00 CEST until"
    assert Message.objects.get(event="approval-asked").text.count(warning) == 2
    assert warning in manager.open(Draft.objects.get(state="waiting").address)


def test_each_row_inside_a_long_one_gets_a_note(editor):
    page = preview(editor, OCTOBER, row(3, "10-02", "10-03"), row(4, "10-05", "10-06"))
    assert "Row 3: It overlaps row 2" in page and "Row 4: It overlaps row 2" in page


def test_a_row_that_is_copied_with_its_mrid_shows_as_a_separate_period(editor):
    load(editor, JUNE)
    header, june = rows_of(download(editor))
    copy = [june[0], *row(2, "09-06", "09-07", 0)[2:5], *june[4:]]
    page = preview(editor, june, copy, header=header)
    periods = page.root.xpath("//td[@data-label='After']/div")
    assert [" ".join(one.text_content().split()) for one in periods] == [
        "1 Jun 2026 08:00 CEST until 6 Jun 2026 08:00 CEST 400 MW available",
        "6 Sep 2026 08:00 CEST until 7 Sep 2026 08:00 CEST 0 MW available",
    ]
    assert len(page.root.xpath("//rect[@class='planned']")) == 2
    assert "Row 3: It has the mRID of row 2. Rows that share an mRID become one notice" in page
    publish(page)
    assert "share an mRID" not in preview(editor, june, copy, header=header)


@pytest.mark.parametrize("rule", ["everything", "unforced"])
def test_the_button_says_whether_it_asks_for_approval(editor, manager, rule):
    def buttons(page):
        found = page.root.xpath("//button[@value='publish']")
        return [(one.getparent().get("class"), one.text.strip()) for one in found]

    load(editor, JUNE, OCTOBER)
    manager.open("access/").press("Save the rule", rule=rule)
    assert buttons(preview(editor, A_WEEK_LATER)) == [("tools", "Ask for approval")]
    page = preview(editor, JUNE)
    assert buttons(page) == [("unless-ticked", "Publish"), ("if-ticked", "Ask for approval")]
    assert "Not published yet" in page.press("Ask for approval", cancel=left_out(page))
    assert "2 keys will be known" in preview(editor, JUNE, OCTOBER, key=True).press("Publish")


def test_the_downloaded_workbook_loads_the_same_in_any_zone(owner, editor):
    load(editor, JUNE, OCTOBER)
    colleague = Person("far@example.org", owner.party, Role.EDITOR, time_zone="Europe/Lisbon")
    assert rows_of(download(colleague))[0][1:3] == ["start (Europe/Lisbon)", "end (Europe/Lisbon)"]
    for giver, taker in ((editor, colleague), (colleague, editor)):
        page = taker.open("tables/").press("Preview", table=chosen("plan.xlsx", download(giver)))
        assert "published already" in page and "where their heading names that zone" in page
    assert owner.send_table(download(colleague), tz="UTC")["rows"]["unchanged"] == 2


def test_the_approver_and_the_mails_are_told_all_that_will_happen(client, editor, manager):
    stays, dropped = row(3, "12-01", "12-02", 7), [*OCTOBER[:-1], "Turbine"]
    load(editor, JUNE, dropped, stays)
    _, october, _ = ids(client, JUNE, dropped, stays)
    manager.open("access/").press("Save the rule", rule="everything")
    new = row(1, "06-08", "06-13", text="Boiler")
    page = choose(preview(editor, new), {2: "A new notice"})
    page.press("Ask for approval", cancel=october)

    page = manager.open(Draft.objects.get(state="waiting").address)
    cancels, keeps = (one.text_content() for one in page.root.find_class("left-out"))
    assert not page.root.xpath("//input[@type='file'] | //select")
    assert "Approval cancels 1 outage" in cancels and "Turbine" in cancels
    assert "stay as they are" in keeps and "1 Jun" in keeps and "Turbine" not in keeps
    assert "Planned, foreseen maintenance: “Boiler”" in page and "Chosen by hand" in page
    every_row = page.follow("Every row as CSV").response.content.decode("utf-8-sig")
    effects = {one["state"]: one["effect"] for one in csv.DictReader(io.StringIO(every_row))}
    assert "Boiler" in effects["new"] and "Turbine" in effects["cancelled"]

    page.press("Approve and publish")
    assert len(ids(client, JUNE, new, stays)) == 3
    for event in ("approval-asked", "approval-given"):
        lines = Message.objects.get(event=event).text.splitlines()
        cancelled, added = (line for line in lines if line.startswith("- "))
        assert cancelled.startswith("- Cancelled: Rivière 1") and "“Turbine”" in cancelled
        assert added.startswith("- New") and "planned. For foreseen maintenance: “Boiler”" in added


def test_the_downloaded_workbook_has_local_date_cells_and_keys(client, owner, editor):
    winter = row("A-1", "03-10", "03-12")
    repeated = ["A-2", "Rivière 2", "2026-10-25T02:30+02:00", "2026-10-25T02:30+01:00", 0]
    owner.send_table(as_csv(winter, repeated))
    assert rows_of(download(editor))[0][-1] == "name"
    owner.send_table(as_csv(winter, repeated, key="key"))

    header, first, second = rows_of(download(editor))
    assert (first[1:3], second[1:3]) == (winter[2:4], repeated[2:4])
    assert [header[-1], first[-1], second[-1]] == ["key", "A-1", "A-2"]
    page = editor.open("tables/").press("Preview", table=chosen("plan.xlsx", download(editor)))
    assert "published already" in page

    first[1:3] = (cell.replace(month=7) for cell in first[1:3])
    publish(preview(editor, first, second, header=header))
    assert get(client, "outages/", order="start")["results"][0]["start"] == "2026-07-10T06:00:00Z"
    lines = download(editor, "csv").decode("utf-8-sig").splitlines()
    assert lines[0] == "resource,start,end,available_mw,mrid,planned,reason,text,status,name"
    assert "2026-07-10T08:00+02:00" in lines[1]


def test_the_api_only_names_a_pair_that_the_times_do_not_show(owner):
    (june,) = owner.send_table(as_csv(JUNE))["documents"]
    answer = owner.send_table(as_csv(A_WEEK_LATER))
    (old,) = answer["left_out"]
    assert (answer["rows"]["new"], old["id"]) == (1, june)
    assert f"looks like your notice {old['mrid']}" in str(answer["notes"])


def test_the_api_keeps_each_notice_by_overlap_or_by_key(owner):
    first = row(1, "04-01", "04-11", 0), row(2, "04-11", "04-21", 500)
    slipped = row(1, "04-08", "04-18", 0), row(2, "04-18", "04-28", 500)
    before = owner.send_table(as_csv(*first))["documents"]
    assert owner.send_table(as_csv(*slipped, key="key"))["documents"] == before
    assert owner.send_table(as_csv(JUNE, OCTOBER, key="key"))["documents"] == before


def test_the_api_only_brings_back_what_a_plan_left_out(client, owner):
    june, _ = owner.send_table(as_csv(JUNE, OCTOBER))["documents"]
    header, line = as_csv(OCTOBER)
    owner.send_table([f"{header},status", f"{line},cancelled"], cancel=june)
    answer = owner.send_table(as_csv(JUNE, OCTOBER))
    assert ids(client, JUNE) == [june] and "stays cancelled" in str(answer["notes"])
