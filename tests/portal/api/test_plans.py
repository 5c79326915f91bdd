"""Outage plans as tables."""

import pytest
import time_machine

from documents.models import AuditEntry, Revision, Submission
from tests.support.actions import at, get
from tests.support.files import workbook
from tests.support.reference import schema_errors
from tests.support.samples import LINE, PLANT, RIVAL_PLANT, SMELTER, UNIT, UNIT_2, upload

HEADER = "resource,start,end,available_mw"
JUNE = f"{UNIT},2026-06-01 08:00,2026-06-10 18:00,400"
JULY = "Rivière 2,2026-07-01 08:00,2026-07-10 18:00,0"


@pytest.fixture(autouse=True)
def clock():
    with time_machine.travel(at("2026-03-02T09:20Z")) as traveller:
        yield traveller


def published(client):
    found = get(client, "outages/", status="all", order="start")["results"]
    return [
        (
            one["revision"],
            one["status"],
            step["start"][5:16],
            step["end"][5:16],
            step["available_mw"],
        )
        for one in found
        for series in one["series"]
        for step in series["steps"]
    ]


def faults(answer):
    assert (answer["status"], answer["accepted"], answer["documents"]) == (422, False, [])
    return [(finding["row"], finding["column"]) for finding in answer["findings"]]


def test_a_plan_is_published_in_local_time_and_changes_nothing_the_second_time(client, owner):
    first = owner.send_table([HEADER, JUNE, JULY])
    assert (first["status"], first["rows"]["new"], len(first["documents"])) == (200, 2, 2)
    assert published(client) == [
        (1, "active", "06-01T06:00", "06-10T16:00", 400),
        (1, "active", "07-01T06:00", "07-10T16:00", 0),
    ]
    again = owner.send_table([HEADER, JULY, JUNE])
    assert (again["rows"]["unchanged"], again["documents"][::-1]) == (2, first["documents"])
    assert Revision.objects.count() == Submission.objects.count() == 2


@pytest.mark.parametrize(
    ("edited", "step"),
    [
        (JUNE.replace(",400", ",350"), ("06-01T06:00", "06-10T16:00", 350)),
        (JUNE.replace("06-10", "06-30"), ("06-01T06:00", "06-30T16:00", 400)),
        (
            JUNE.replace("06-01", "06-03").replace("06-10", "06-12"),
            ("06-03T06:00", "06-12T16:00", 400),
        ),
    ],
)
def test_an_edited_row_becomes_a_revision(client, owner, edited, step):
    ids = owner.send_table([HEADER, JUNE, JULY])["documents"]
    answer = owner.send_table([HEADER, edited, JULY])
    assert (answer["documents"], answer["left_out"]) == (ids, [])
    assert published(client)[0] == (2, "active", *step)
    assert owner.send_table([HEADER, edited, JULY])["rows"]["unchanged"] == 2


def test_rows_that_share_an_mrid_are_the_steps_of_one_notice(client, owner):
    second = f"{UNIT},2026-06-10 18:00,2026-06-12 18:00,700"
    answer = owner.send_table([f"{HEADER},mrid", f"{second},overhaul", f"{JUNE},overhaul"])
    assert len(answer["documents"]) == 1
    assert [step[2:] for step in published(client)] == [
        ("06-01T06:00", "06-10T16:00", 400),
        ("06-10T16:00", "06-12T16:00", 700),
    ]
    owner.send_table([f"{HEADER},mrid,status", f"{JUNE},overhaul,cancelled"])
    assert published(client)[0][:2] == (2, "cancelled")


def test_what_a_plan_leaves_out_is_listed_and_cancelled_only_on_request(client, owner):
    _, july = owner.send_table([HEADER, JUNE, JULY])["documents"]
    assert [one["id"] for one in owner.send_table([HEADER, JUNE])["left_out"]] == [july]
    assert published(client)[1][:2] == (1, "active")
    for _ in range(2):
        assert owner.send_table([HEADER, JUNE], cancel=july)["accepted"]
        assert published(client)[1][:2] == (2, "cancelled")


@pytest.mark.parametrize(
    ("row", "column", "words"),
    [
        (JUNE.replace(UNIT, RIVAL_PLANT), "resource", "not registered to you"),
        (JUNE.replace(UNIT, "Riviere 3"), "resource", "Did you mean"),
        (JUNE.replace("06-10", "05-10"), "end", "not after the start"),
        (JUNE.replace("2026-06-01 08:00", "01/06/2026 08:00"), "start", "dates=day-first"),
        (JUNE.replace("2026-06-01 08:00", "2026-03-29 02:30"), "start", "skipped"),
        (JUNE.replace("2026-06-10 18:00", "2026-10-25 02:30"), "end", "happens twice"),
        (JUNE.replace("400", "1.000"), "available_mw", "decimal=comma"),
        (JUNE.replace("400", "-4"), "available_mw", "not a power"),
        (JUNE.replace("400", ""), "available_mw", "is empty"),
        (JULY, None, "row 2"),
    ],
)
def test_one_wrong_row_refuses_the_whole_plan_and_is_named(owner, row, column, words):
    answer = owner.send_table([HEADER, JULY, row])
    assert faults(answer) == [(3, column)] and words in answer["findings"][0]["message"]
    assert not Revision.objects.exists()
    assert AuditEntry.objects.latest("id").action == "had a table rejected"


def test_what_only_the_pipeline_refuses_also_refuses_the_whole_plan(owner):
    answer = owner.send_table([HEADER, JULY, JUNE.replace("400", "400.123456789012345")])
    assert [row for row, _ in faults(answer)] == [3] and not Revision.objects.exists()


def test_a_dry_run_stores_nothing(owner):
    assert owner.send_table([HEADER, JUNE], dry_run="true")["rows"]["new"] == 1
    assert not (Revision.objects.exists() or Submission.objects.exists())


def test_a_plan_loads_as_people_save_it(client, owner):
    lines = [
        "Revisionsplan 2026;;;;",
        "",
        "Unit;From;Until;Available capacity (MW);Comment",
        "rivière 1;01.06.2026 08:00;10.06.2026 18:00;35,5;internal",
        "Total;;;35,5;",
    ]
    answer = owner.send_table("\r\n".join(lines).encode("cp1252"))
    assert published(client) == [(1, "active", "06-01T06:00", "06-10T16:00", 35.5)]
    assert (
        "Comment" in str(answer["notes"])
        and b"internal" not in Submission.objects.get().receipt.content
    )
    typed = [UNIT, at("2026-06-01T08:00"), at("2026-06-10T18:00"), 35.5]
    assert owner.send_table(workbook([HEADER.split(","), typed]))["rows"]["unchanged"] == 1


def test_a_zone_in_the_heading_or_the_query_counts(client, owner):
    owner.send_table(["resource,Start (UTC),End (UTC),available_mw", JUNE])
    owner.send_table([HEADER, JULY], tz="Europe/Helsinki")
    assert [step[2] for step in published(client)] == ["06-01T08:00", "07-01T05:00"]


def test_a_row_revises_a_notice_that_came_as_xml_and_keeps_its_text(client, owner):
    id = owner.publish(upload(mrid="by-xml"))
    before = get(client, f"outages/{id}/")
    assert owner.send_table([f"{HEADER},mrid", f"{JUNE},by-xml"])["documents"] == [id]
    after = get(client, f"outages/{id}/")
    assert after["revision"] == 2
    assert (after["reason"], after["planned"]) == (before["reason"], before["planned"])


def test_each_kind_of_resource_gives_a_valid_document(owner, shared):
    rows = [
        JUNE.replace(UNIT, code).replace("400", "40") for code in (UNIT_2, PLANT, SMELTER, LINE)
    ]
    assert owner.send_table([HEADER, *rows])["accepted"]
    sent = Submission.objects.order_by("id")
    assert [one.type for one in sent] == ["A80", "A77", "A76", "A78"]
    assert [schema_errors(one.receipt.content) for one in sent] == [[]] * 4


@pytest.mark.parametrize("body", [b"", b"a,b\n1,2", upload(), b"PK\x03\x04cut", b"\0\xff" * 50])
def test_what_is_no_table_is_refused_in_words(owner, body):
    assert faults(owner.send_table(body))


def test_the_same_plan_never_undoes_what_was_done_in_the_back_office(client, owner, editor):
    june, july = owner.send_table([HEADER, JUNE, JULY])["documents"]
    editor.open(f"outage/{june}/end/").press("End now", end="2026-06-03T08:00")
    editor.open(f"outage/{july}/cancel/").press("Cancel notice")
    before = published(client)
    answer = owner.send_table([HEADER, JUNE, JULY])
    assert published(client) == before and [note["row"] for note in answer["notes"]] == [2, 3]
    owner.send_table([f"{HEADER},status", f"{JUNE.replace('400', '1')},", f"{JULY},active"])
    assert published(client)[0] == (3, "active", "06-01T06:00", "06-10T16:00", 1)


def test_a_row_that_moves_one_end_revises_a_notice_of_any_origin(client, owner, editor):
    typed = {"nature": "A53", "0-start": "2026-06-01T08:00", "0-end": "2026-06-20T08:00"}
    editor.open("outage/new/").publish(typed | {"0-resource": UNIT, "0-0-mw": "400"})
    owner.send_table([f"{HEADER},planned", f"{JULY},false"])
    assert owner.send_table([HEADER, JUNE, JULY.replace("07-10", "07-05")])["rows"]["changed"] == 2
    inside = JULY.replace("07-01", "07-02").replace("07-10", "07-03")
    assert "overlaps your notice" in str(owner.send_table([HEADER, JUNE, inside])["notes"])
