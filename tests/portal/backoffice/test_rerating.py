"""A change of the register by form reaches the plant, the units, later rows and the notices."""

import csv
import io
import re

import pytest

from documents.models import Alias, AliasOrigin, AliasStatement, Party, ResourceEntry, Revision
from ingest.register.rerating import registered
from ingest.tables.files.layouts import RESOURCES
from portal.accounts.models import Role
from tests.support.actions import at, get, load_table
from tests.support.people import Person, Screen
from tests.support.samples import OTHER_PLANT, OWNER, RIVAL, code, upload

HERON, ONE, TWO, THREE = map(code, ("98WHERON", "98WHERON1", "98WHERON2", "98WHERON3"))
MONTHS = ("2026-04", "2026-07", "2026-10")


@pytest.fixture(autouse=True)
def heron(owner):
    """A plant of 1,150 MW, with units of 460 and 690."""
    load_table(
        ",parent",
        f"{HERON},production,Heron,B04,1150,BE,{OWNER},",
        f"{ONE},generation,Heron 1,B04,460,BE,{OWNER},{HERON}",
        f"{TWO},generation,Heron 2,B04,690,BE,{OWNER},{HERON}",
    )


def totals(client, month, resource=HERON):
    period = {"start": f"{month}-10", "end": f"{month}-11"}
    (total,) = get(client, "availability/", installed="true", resource=resource, **period)["series"]
    (step,) = total["steps"]
    return step


def installed(client, resource=HERON):
    """The MW in April, July and October."""
    return [totals(client, month, resource)["installed_mw"] for month in MONTHS]


def powers(eic):
    return [registered(eic).at(at(f"{month}-10T00:00Z")).nominal_mw for month in MONTHS]


def rows():
    fields = ("resource", "valid_from", "name", "nominal_mw", "parent")
    return sorted(ResourceEntry.objects.values_list(*fields))


def confirmed(page, button):
    if "Preview" in page.root.xpath("//h2/text()"):
        page = page.press(button)
    assert not page.root.xpath("//form[@data-kept]"), page
    return page


def retire(manager, eic, day):
    form = manager.open(f"resources/{eic}/retire/")
    return confirmed(form.press("Retire", valid_from=day), "Retire")


def change(manager, eic, day, **typed):
    form = manager.open(f"resources/{eic}/rows/new/")
    return confirmed(form.press("Save", valid_from=day, **typed), "Save")


def correct(manager, eic, row, **typed):
    address = manager.open(f"resources/{eic}/").root.xpath("//a[.='Correct']/@href")[row]
    return confirmed(manager.open(address).press("Save", **typed), "Save")


def press_remove(manager, eic, row):
    form = manager.open(f"resources/{eic}/").root.xpath("//td/form")[row]
    sent = dict(form.form_values()) | {"do": "publish"}
    return Screen(manager.client, manager.client.post(form.action, sent, follow=True))


def remove(manager, eic, row):
    return confirmed(press_remove(manager, eic, row), "Remove the row")


def outage_of_one(owner, available=0, **given):
    times = {"start": "2026-04-01T00:00Z", "end": "2026-08-01T00:00Z"}
    return owner.publish(upload(plant=HERON, unit=ONE, points={1: available}, **times | given))


def preview_of_500(manager, day):
    form = manager.open(f"resources/{ONE}/rows/new/")
    return form.press("Save", nominal_mw="500", valid_from=day)


def test_a_retired_unit_leaves_its_plant_and_comes_back(client, manager):
    before = rows()
    preview = manager.open(f"resources/{TWO}/retire/").press("Retire", valid_from="2026-06-01")
    assert "Heron changes with it From 1 Jun 2026: nominal MW: 1150 → 460." in preview
    assert "Nothing is retired yet" in preview.reload() and rows() == before
    assert "Heron has changed with it" in preview.press("Retire")
    assert installed(client) == [1150, 460, 460]

    preview = press_remove(manager, TWO, 1)
    assert "nominal MW: 460 → 1150" in preview and installed(client) == [1150, 460, 460]
    preview.press("Remove the row")
    assert installed(client) == [1150] * 3 and rows() == before


def test_a_retired_plant_takes_its_units_along_and_back(client, manager):
    before = rows()
    retire(manager, HERON, "2026-06-01")
    assert installed(client) == [1150, 0, 0] and powers(TWO) == [690, 0, 0]
    for day, expected in (("2026-09-01", [1150, 1150, 0]), ("2026-03-20", [0, 0, 0])):
        correct(manager, HERON, 1, valid_from=day)
        assert installed(client) == expected
    remove(manager, HERON, 1)
    assert installed(client) == [1150] * 3 and rows() == before


def test_a_plants_later_rows_change_by_as_much(client, manager):
    change(manager, HERON, "2026-09-01", name="Egret", nominal_mw="1200")
    before = rows()
    change(manager, ONE, "2026-06-01", nominal_mw="400")
    assert installed(client) == [1150, 1090, 1140]
    correct(manager, ONE, 1, nominal_mw="500")
    assert installed(client) == powers(HERON) == [1150, 1190, 1240]
    correct(manager, ONE, 1, valid_from="2026-03-20")
    assert powers(HERON) == [1190, 1190, 1240]
    remove(manager, ONE, 1)
    assert rows() == before


@pytest.mark.parametrize("order", [(TWO, HERON), (HERON, TWO)])
def test_a_unit_may_retire_before_its_plant(client, manager, order):
    for eic in order:
        retire(manager, eic, "2026-06-01" if eic == TWO else "2026-09-01")
    assert installed(client) == [1150, 460, 0]
    remove(manager, TWO, 1)
    assert installed(client) == [1150, 1150, 0]


def test_a_unit_stays_retired_when_its_plants_earlier_retirement_is_undone(client, manager):
    retire(manager, TWO, "2026-09-01")
    before = rows()
    retire(manager, HERON, "2026-06-01")
    assert installed(client) == [1150, 0, 0]
    remove(manager, HERON, 1)
    assert installed(client) == [1150, 1150, 460] and rows() == before


def test_a_plants_retirement_says_which_coming_power_it_drops(client, manager):
    change(manager, ONE, "2026-09-01", nominal_mw="500")
    preview = manager.open(f"resources/{HERON}/retire/").press("Retire", valid_from="2026-06-01")
    assert "Heron 1 was to have 500 MW from 1 Sep 2026. That figure is dropped" in preview
    preview.press("Retire")
    assert installed(client) == [1150, 0, 0]
    remove(manager, HERON, 1)
    assert installed(client) == powers(HERON) == [1150] * 3


def test_the_last_unit_takes_the_plant_with_it_and_brings_it_back(client, manager):
    retire(manager, ONE, "2026-06-01")
    retire(manager, TWO, "2026-06-01")
    assert installed(client) == [1150, 0, 0]
    remove(manager, ONE, 1)
    assert installed(client) == [1150, 460, 460]


def test_a_plant_below_its_units_lasts_while_one_of_them_does(client, manager):
    correct(manager, HERON, 0, nominal_mw="600")
    retire(manager, TWO, "2026-06-01")
    assert installed(client) == [1150, 460, 460] and powers(HERON) == [600, 460, 460]


def test_a_unit_that_moves_takes_its_power_along(client, manager):
    before = rows()
    change(manager, ONE, "2026-06-01", parent=OTHER_PLANT)
    assert installed(client) == [1150, 690, 690] and powers(OTHER_PLANT) == [500, 960, 960]
    remove(manager, ONE, 1)
    assert rows() == before


@pytest.mark.parametrize(
    ("plant", "day", "expected"),
    [
        (HERON, "2026-06-01", [1150, 1450, 1450]),
        (OTHER_PLANT, "2026-06-01", [500] * 3),  # It has room for the unit.
        (OTHER_PLANT, "", [500] * 3),
    ],
)
def test_a_plant_grows_by_a_new_unit_that_it_had_no_room_for(manager, plant, day, expected):
    before = rows()
    typed = {"eic": THREE, "name": "New", "nominal_mw": "300", "parent": plant, "valid_from": day}
    confirmed(manager.open("resources/new/").press("Save", typed), "Save")
    assert powers(plant) == expected
    remove(manager, THREE, 0)
    assert rows() == before


def test_another_providers_unit_is_named_and_left_alone(manager, rival):
    load_table(",parent", f"{TWO},generation,Heron 2,B04,690,BE,{RIVAL},{HERON}")
    preview = manager.open(f"resources/{HERON}/retire/").press("Retire", valid_from="2026-06-01")
    assert "Heron 2 is not registered to you, so it keeps its power" in preview
    preview.press("Retire")
    assert powers(ONE) == [460, 0, 0] and powers(TWO) == [690] * 3


@pytest.mark.parametrize("mw", [500, 0])
def test_a_new_name_starts_from_that_days_values(manager, mw):
    change(manager, ONE, "2026-06-01", nominal_mw=str(mw))
    form = manager.open(f"resources/{ONE}/rows/new/")
    preview = form.press("Save", name="Egret", valid_from="2026-09-01")
    assert "is different on that day" in preview and preview.value("nominal_mw") == str(mw)
    assert "The register is updated" in preview.press("Save")
    assert powers(ONE) == [460, mw, mw] and powers(HERON) == [1150, 690 + mw, 690 + mw]


def test_todays_power_can_be_given_back_after_a_coming_change(manager):
    change(manager, ONE, "2026-06-01", nominal_mw="500")
    preview = manager.open(f"resources/{ONE}/rows/new/").press("Save", valid_from="2026-09-01")
    preview = preview.press("Save", nominal_mw="460")
    assert "The form had changed since its preview" in preview
    preview.press("Save")
    assert powers(ONE) == [460, 500, 460]


def test_a_change_reaches_later_rows_until_one_changes_the_same(manager):
    change(manager, ONE, "2026-09-01", nominal_mw="500")
    before = rows()
    change(manager, ONE, "2026-06-01", name="Egret")
    assert [(e.name, e.nominal_mw) for e in registered(ONE).entries][1:] == [
        ("Egret", 460),
        ("Egret", 500),
    ]
    remove(manager, ONE, 1)
    assert rows() == before
    form = manager.open(f"resources/{ONE}/rows/new/")
    preview = form.press("Save", nominal_mw="400", valid_from="2026-06-01")
    assert "From 1 Sep 2026: no change, as a later row" in preview
    preview.press("Save")
    assert powers(ONE) == [460, 400, 500] and powers(HERON) == [1150, 1090, 1190]


def test_a_notice_is_listed_and_revised_once(client, owner, manager):
    id = outage_of_one(owner)
    outage_of_one(owner, mrid="over", start="2026-03-03T00:00Z", end="2026-03-04T00:00Z")
    preview = preview_of_500(manager, "2026-03-20")
    assert "1 of your notices runs past that day" in preview and "500 MW out, of 500 MW" in preview
    assert get(client, f"outages/{id}/")["revision"] == 1
    for _ in range(2):
        page = preview.press("Save and revise 1 notice")
        assert page.path.endswith(f"/resources/{ONE}/")
    assert get(client, f"outages/{id}/")["revision"] == 2 and Revision.objects.count() == 3
    step = totals(client, "2026-07", ONE)
    assert (step["unavailable_mw"], step["available_mw"]) == (500, 0)


def test_saving_alone_revises_nothing_and_says_so(client, owner, manager):
    id = outage_of_one(owner)
    page = preview_of_500(manager, "2026-03-20").press("Save")
    assert "You have left 1 notice with the old power" in page and powers(ONE) == [500] * 3
    assert get(client, f"outages/{id}/")["revision"] == 1


@pytest.mark.parametrize(("available", "out"), [(0, [460, 500]), (200, [260, 300]), (460, [0, 0])])
def test_a_notice_that_runs_across_the_day_gets_both_powers(client, owner, manager, available, out):
    outage_of_one(owner, available)
    preview_of_500(manager, "2026-06-01").press("Save and revise")
    assert [totals(client, month, ONE)["unavailable_mw"] for month in MONTHS[:2]] == out


def test_a_retirement_ends_or_cancels_the_notices(client, owner, manager):
    running = outage_of_one(owner)
    times = {"start": "2026-09-01T00:00Z", "end": "2026-09-05T00:00Z"}
    later = owner.publish(upload("A77", mrid="later", plant=HERON, **times))
    preview = manager.open(f"resources/{HERON}/retire/").press("Retire", valid_from="2026-06-01")
    assert "You have revised 2 notices" in preview.press("Retire and revise 2 notices")
    assert get(client, f"outages/{running}/")["end"].startswith("2026-05-31T22:00")
    assert get(client, f"outages/{later}/")["status"] == "cancelled"


def test_a_notice_published_since_the_preview_is_not_revised_unseen(owner, manager):
    outage_of_one(owner)
    preview = preview_of_500(manager, "2026-03-20")
    outage_of_one(owner, mrid="second")
    page = preview.press("Save and revise")
    assert "Not saved" in page and "2 of your notices run" in page and powers(ONE) == [460] * 3


def test_revising_needs_the_approval_that_a_revision_needs(client, owner, manager):
    id = outage_of_one(owner)
    Party.objects.filter(code=OWNER).update(approval=Party.Approval.UNFORCED)
    second = Person("second@example.org", owner.party, Role.MANAGER)
    waiting = preview_of_500(manager, "2026-03-20").press("Save and revise")
    assert "You have asked" in waiting and powers(ONE) == [460] * 3
    second.open(waiting.address).press("Approve and save")
    assert powers(ONE) == [500] * 3 and get(client, f"outages/{id}/")["revision"] == 2


def test_a_script_saves_in_one_step(client, manager):
    address, sent = manager.open(f"resources/{TWO}/retire/").request("Retire")
    released = {"do": "publish", "seen": sent["seen"], "valid_from": "2026-06-01"}
    manager.client.post(address, released)
    assert installed(client) == [1150, 460, 460]
    manager.client.post(manager.open(f"resources/{TWO}/").root.xpath("//td/form/@action")[1])
    assert installed(client) == [1150] * 3


def test_a_unit_that_is_still_to_come_shows_its_date(manager):
    load_table(",parent,valid_from", f"{THREE},generation,New,B04,300,BE,,{HERON},2026-04-01")
    assert re.search("300 MW ?from 1 Apr 2026", manager.open("resources/").text)
    assert re.search("New ?300 MW from 1 Apr 2026", manager.open(f"resources/{HERON}/").text)
    page = manager.open(f"resources/{THREE}/")
    assert "From 1 Apr 2026" in page and "Counts now" not in page


def test_a_resources_page_names_its_aliases(manager):
    Alias.objects.create(code="T_HERON-1", main=ONE)
    assert "also T_HERON-1" in manager.open(f"resources/{ONE}/")


def test_the_download_has_the_aliases_that_were_entered(manager):
    for other, origin in (
        ("B-1", AliasOrigin.ENTERED),
        ("A-1", AliasOrigin.ENTERED),
        ("", AliasOrigin.ENTERED),
        ("C-1", AliasOrigin.LIST),
    ):
        AliasStatement.objects.create(code=ONE, other=other, origin=origin)
    text = manager.client.get(f"{manager.home}resources/?format=csv").content.decode("utf-8-sig")
    row = next(row for row in csv.DictReader(io.StringIO(text)) if row["eic"] == ONE)
    assert list(row) == list(RESOURCES.columns)
    assert (row["nominal_mw"], row["parent"], row["aliases"]) == ("460", HERON, "A-1 B-1")
