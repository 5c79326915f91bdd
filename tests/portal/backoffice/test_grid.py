"""Meeting obligations from the grid."""

from datetime import date

import pytest

from documents.models import AuditEntry, Obligation, Submission
from tests.support.actions import get
from tests.support.allocation_samples import DAILY, IMPLICIT, allocation, capacity
from tests.support.reference import schema_errors
from tests.support.samples import BE, FR, NL, OWNER, group, tag

WEEK = DAILY | {"repeat": "daily", "last_day": "2026-03-30"}


def grid(person, day, item="offered_capacity"):
    owed = Obligation.objects.get(item=item, allocation__end_at__day=day, in_area=FR)
    return person.open(f"obligations/{owed.id}/submit/")


def cells(page, column=0, field="value"):
    return page.root.xpath(f"//input[starts-with(@name, '{field}-{column}-')]/@value")


def levels(client):
    found = get(client, "capacity/", order="start")["results"]
    steps = (step for one in found for series in one["series"] for step in series["steps"])
    return [(step["start"][8:16], step["end"][8:16], step["quantity"]) for step in steps]


@pytest.fixture
def week(editor):
    editor.open("allocations/new/").publish(WEEK, "Save")


def test_one_figure_filled_down_meets_the_obligation(client, editor, week):
    page = editor.open("obligations/").follow("Submit data")
    assert len(cells(page)) == 24
    page = page.press("Fill down", {"value-0-0": "35,5", "value-0-8": "800"})
    assert "Filled 22 cells" in page and cells(page.reload()) == ["35,5"] * 8 + ["800"] * 16
    preview = page.press("Preview")
    assert "Complete and on time" in preview and preview.root.xpath("//section//svg")
    assert "1 obligation fulfilled" in preview.press("Publish")
    preview.press("Publish")
    assert levels(client) == [("26T23:00", "27T07:00", 35.5), ("27T07:00", "27T23:00", 800)]
    assert "Nothing is missing" in grid(editor, 27)


def test_the_day_before_is_copied_by_the_local_clock_across_a_clock_change(client, editor, week):
    grid(editor, 28).publish({f"value-0-{hour}": str(hour) for hour in range(24)})
    short = grid(editor, 29).press("Copy the one before")
    assert cells(short) == [str(hour) for hour in range(24) if hour != 2]
    assert "01:00–02:00 CET 03:00–04:00 CEST" in short
    short.publish()
    after = grid(editor, 30).press("Copy the one before")
    assert cells(after)[1:4] == ["1", "", "3"] and "no one figure for 1 row" in after
    assert "Still open" in after.press("Preview")


def test_a_long_day_has_both_of_its_repeated_hours(owner, editor):
    owner.publish(allocation(delivery=("2026-10-24T22:00Z", "2026-10-25T23:00Z")))
    page = grid(editor, 25)
    assert len(cells(page)) == 25 and "02:00–03:00 CEST 02:00–03:00 CET" in page


def test_rows_are_divided_anew_only_if_no_figure_is_lost(editor, week):
    quarters = grid(editor, 27).press("15 minutes", {"value-0-0": "5"})
    assert cells(quarters) == ["5"] * 4 + [""] * 92
    refused = quarters.press("Hours", {"value-0-1": "6"})
    assert "Nothing has changed" in refused and cells(refused)[:3] == ["5", "6", "5"]
    assert len(cells(quarters.press("Hours"))) == 24


def test_the_grid_asks_for_exactly_what_is_missing(client, editor, week):
    page = grid(editor, 27).publish({f"value-0-{hour}": "7" for hour in range(20)})
    rest = grid(editor, 27)
    assert "1 still open" in page and len(cells(rest)) == 4
    rest.publish({f"value-0-{hour}": "9" for hour in range(4)})
    assert levels(client) == [("26T23:00", "27T19:00", 7), ("27T19:00", "27T23:00", 9)]


def test_a_wrong_cell_is_marked_and_nothing_is_lost(editor, week):
    page = grid(editor, 27).press(
        "Preview", {"value-0-0": "-1", "value-0-1": "x", "value-0-2": "3"}
    )
    assert list(page.errors) == ["value-0-0", "value-0-1"] and cells(page)[:3] == ["-1", "x", "3"]


def test_figures_are_corrected_and_withdrawn(client, editor, week):
    done = grid(editor, 27).press("One figure").publish({"value-0-0": "500"})
    page = done.follow("Correct or withdraw")
    assert cells(page) == ["500"] * 24
    assert "published already" in page.press("Preview")
    preview = page.press("Preview", {"value-0-23": "450"})
    assert "450 MW in place of 500 MW, from 27 Mar 2026 23:00 CET until" in preview
    page = preview.press("Publish").follow("Correct or withdraw")
    assert levels(client) == [("26T23:00", "27T22:00", 500), ("27T22:00", "27T23:00", 450)]
    assert "are withdrawn" in page.follow("withdraw this auction’s figures").publish({}, "Withdraw")
    assert levels(client) == [] and len(cells(grid(editor, 27))) == 24
    grid(editor, 27).press("One figure").publish({"value-0-0": "1"})
    assert levels(client) == [("26T23:00", "27T23:00", 1)]


def test_a_colleagues_figures_are_not_overwritten_unnoticed(owner, editor, manager, week):
    mine = grid(editor, 27).press("Preview", {"value-0-0": "1"})
    grid(manager, 27).publish({"value-0-0": "2"})
    assert "Somebody else got here first" in mine.press("Publish")


def test_all_duties_of_an_auction_go_in_one_step(client, owner, editor, shared):
    named = dict.fromkeys(("use", "already", "revenue", "third"), OWNER)
    owner.publish(allocation(**named, products=[{}, {"in_area": BE, "out_area": FR}]))
    page = grid(editor, 3).press("One figure").press("+ All of them")
    boxes = page.root.xpath("//table//input[not(@type)]/@name")
    assert "Price, EUR/MWh" in page and "EUR in the row’s time" in page
    page = page.publish(dict.fromkeys(boxes, "12,5"))
    assert f"{Obligation.objects.count()} obligations fulfilled" in page
    assert not Obligation.objects.filter(fulfilled_at=None).exists()
    sent = Submission.objects.filter(kind="capacity")
    assert [error for one in sent for error in schema_errors(one.receipt.content)] == []
    steps = [one["series"][0]["steps"][0] for one in get(client, "capacity/")["results"]]
    assert {(step["quantity"], step["price"], step["total_amount"]) for step in steps} == {
        (12.5, None, None),
        (12.5, 12.5, None),
        (None, None, 12.5),
    }


def test_a_document_that_came_as_xml_is_revised_in_its_grid(client, owner, editor):
    id = owner.publish(allocation(), capacity())
    editor.open("capacity/?show=all").follow("Offered capacity").follow("Revise").publish(
        {"value-0-0": "1"}
    )
    assert get(client, f"capacity/{id}/")["revision"] == 2


def test_prices_that_the_grid_does_not_show_stay(client, owner, editor):
    priced = group("Point", tag("position", 1), tag("quantity", 800), tag("price.amount", "3.5"))
    id = owner.publish(allocation(), capacity(points=[priced], currency="EUR", price_unit="MWH"))
    editor.open(f"capacity/{id}/revise/").publish({"value-0-0": "700"})
    row = "BE-FR-DAILY,offered_capacity,BE,FR,2026-03-02 02:00,2026-03-02 03:00,600"
    owner.send_table(["allocation,item,out_area,in_area,start,end,value", row])
    steps = get(client, f"capacity/{id}/")["series"][0]["steps"]
    assert [(step["quantity"], step["price"]) for step in steps] == [
        (700, 3.5),
        (600, 3.5),
        (800, 3.5),
    ]
    corrected = AuditEntry.objects.filter(action="revised").latest("id").detail
    assert "T01:00Z: 800 MW, 3.5 EUR as price → 600 MW" in corrected and "none" not in corrected


def test_a_months_peak_hours_are_copied_to_the_same_weekdays(owner, editor):
    months = [
        ("2026-03-31T22:00Z", "2026-04-30T22:00Z"),
        ("2026-04-30T22:00Z", "2026-05-31T22:00Z"),
    ]
    owner.publish(
        allocation(contract="A03", category="A02", instances=[{"delivery": m} for m in months])
    )
    weekdays = {f"value-0-{n}": "9" for n in range(30) if date(2026, 4, n + 1).weekday() < 5}
    grid(editor, 30).press("Days").publish(weekdays)
    copied = cells(grid(editor, 31).press("Days").press("Copy the one before"))
    assert copied == ["9" * (date(2026, 5, n + 1).weekday() < 5) for n in range(31)]


def headings(page):
    return [" ".join(one.text_content().split()) for one in page.root.xpath("//th[@colspan]")]


def test_columns_are_in_the_order_of_the_products_every_day(owner, editor):
    days = [(f"2026-03-1{n}T00:00Z", f"2026-03-1{n + 1}T00:00Z") for n in range(6)]
    products = [{"in_area": NL}, {"category": "A02"}, {}]
    instances = [{"delivery": day} for day in days]
    owner.publish(allocation(instances=instances, products=products, already=OWNER))
    expected = [
        f"{item} {product}"
        for item in ("Offered capacity", "Already allocated capacity")
        for product in ("BE → NL, base", "BE → FR, peak", "BE → FR, base")
    ]
    for owed in Obligation.objects.filter(in_area=NL):
        assert headings(editor.open(f"obligations/{owed.id}/submit/")) == expected


def test_lists_of_obligations_are_in_the_order_of_the_columns(owner, editor):
    days = [(f"2026-03-1{n}T00:00Z", f"2026-03-1{n + 1}T00:00Z") for n in range(6)]
    products = [{"in_area": NL}, {"position": 2}, {"category": "A02"}, {}]
    instances = [{"delivery": day} for day in days]
    owner.publish(allocation(instances=instances, products=products, already=OWNER))
    offered = ["BE → NL · Base", "BE → FR · Base · round 2", "BE → FR · Peak", "BE → FR · Base"]
    already = ["BE → NL · Base", "BE → FR · Base", "BE → FR · Peak"]

    def listed(path):
        names = editor.open(path).root.xpath("//th[@scope='row']/small[contains(., '→')]")
        return [name.xpath("normalize-space()").removeprefix("BE-FR-DAILY · ") for name in names]

    assert listed("obligations/") == listed("obligations/?state=all") == (offered + already) * 6
    assert listed("") == (offered + already)[:5]
    assert listed(f"allocations/{Obligation.objects.first().allocation_id}/") == offered + already


def test_products_without_a_category_keep_their_order_too(owner, editor):
    products = [{"in_area": NL}, {}]
    owner.publish(allocation(products=products, **IMPLICIT))
    assert headings(grid(editor, 3)) == ["Offered capacity BE → NL", "Offered capacity BE → FR"]


def test_one_banner_says_what_holds_the_grid_back(editor, week):
    def banners(typed):
        page = grid(editor, 27).press("Preview", typed)
        found = page.root.xpath("//fieldset//*[@role='alert' or contains(@class, 'note')]")
        return [" ".join(one.text_content().split()) for one in found]

    (question,) = banners({"value-0-0": "1,200"})
    assert question.startswith("Nothing is published yet. Which is the decimal sign?")
    assert banners({"value-0-0": "x"}) == ["Nothing is published yet. 1 cell cannot be read."]


def test_added_columns_take_their_place_in_that_order(owner, editor):
    owner.publish(allocation(use=OWNER))
    page = grid(editor, 3, "use_of_capacity").press("+ Offered", {"value-0-0": "7"})
    assert [title[:7] for title in headings(page)] == ["Offered", "Use of "]
    assert (cells(page)[0], cells(page, 1)[0]) == ("", "7")


@pytest.mark.parametrize(("sign", "figure"), [("point", 1200), ("comma", 1.2)])
def test_one_question_settles_every_doubtful_figure(client, editor, week, sign, figure):
    pasted = {f"value-0-{hour}": "1,200" for hour in range(23)} | {"value-0-23": "35.5"}
    asked = grid(editor, 27).press("Preview", pasted)
    assert not asked.errors and "23 figures could mean two things" in asked
    assert "A point: 1,200 is 1200" in asked and "A comma: 1,200 is 1.2" in asked
    asked.press("Preview", decimal=sign).reload().press("Publish")
    assert [level for _, _, level in levels(client)] == [figure, 35.5]


def test_accounting_cells_are_read_and_the_preview_says_how(client, owner, editor):
    owner.publish(allocation(offered=None, income=OWNER, **IMPLICIT))
    pasted = ["-", "(5.00)", "€ (1,200.50)", "(€7)", "- €", "(1,200)"]
    typed = {f"value-0-{hour}": text for hour, text in enumerate(pasted)}
    asked = grid(editor, 3, "congestion_income").press("Preview", typed)
    preview = asked.press("Preview", decimal="point")
    assert not asked.errors and "“-” as 0" in preview and "“(5.00)” as -5.00" in preview
    preview.press("Publish")
    (series,) = get(client, "capacity/")["results"][0]["series"]
    assert [step["amount"] for step in series["steps"]] == [0, -5, -1200.5, -7, 0, -1200]


def test_a_power_in_brackets_is_refused(editor, week):
    assert list(grid(editor, 27).press("Preview", {"value-0-0": "(5)"}).errors) == ["value-0-0"]


def test_a_tool_that_does_nothing_warns(editor, week):
    warning = grid(editor, 27).press("Fill down").root.xpath("string(//p[@class='note warn'])")
    assert warning == "No empty cell has a figure above it."


def test_data_for_another_duty_of_the_auction_is_no_conflict(owner, editor):
    owner.publish(allocation(use=OWNER))
    mine = grid(editor, 3, "use_of_capacity").press("Preview", {"value-0-0": "1"})
    grid(editor, 3).publish({"value-0-0": "2"})
    assert "Published." in mine.press("Publish")
