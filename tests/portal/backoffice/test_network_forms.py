"""The forms for redispatch, countertrading, costs, projects and critical network elements."""

import pytest

from documents.models import Submission
from tests.support.actions import get, read
from tests.support.reference import schema_errors
from tests.support.samples import BE, FR, LINE

BORDER = {"0-out_area": BE, "0-in_area": FR}
MEASURE = BORDER | {
    "0-start": "2026-03-02T08:00",
    "0-end": "2026-03-02T10:00",
    "0-0-figure": "35,5",
}
TYPED = {
    "A63": MEASURE
    | {"0-direction": "A01", "0-reason": "B24", "0-assets": [LINE], "0-measure": "15"},
    "A91": MEASURE | {"0-text": "To relieve the north line"},
    "A92": {"0-amount": "1.234.567,89"},
    "A90": MEASURE | {"0-0-figure": "-300", "0-completed_on": "2028-01-31", "0-assets": [LINE]},
    "B07": BORDER | {"0-assets": [LINE]},
}


def publish(person, type, **changes):
    return person.open(f"network/new/?mode={type}").publish(TYPED[type] | changes)


def last_sent():
    return Submission.objects.latest("id").receipt.content


@pytest.mark.parametrize("type", TYPED)
def test_each_form_publishes_a_valid_document_that_it_can_revise_unchanged(
    client, editor, shared, type
):
    page = publish(editor, type)
    first = last_sent()
    assert "Published." in page and schema_errors(first) == []
    assert [(one["type"], one["flags"]) for one in get(client, "network/")["results"]] == [
        (type, [])
    ]
    assert page.follow("Public page").status == 200
    page = page.follow("Revise").publish()
    assert read(last_sent()).series == read(first).series
    assert "is withdrawn" in page.follow("Withdraw").press("Withdraw")
    assert schema_errors(last_sent()) == [] and get(client, "network/")["results"] == []


@pytest.mark.parametrize(
    ("type", "expected"),
    [
        ("A63", ("2026-03-02T07:00:00Z", "2026-03-02T09:00:00Z", 35.5, None)),
        ("A92", ("2026-01-31T23:00:00Z", "2026-02-28T23:00:00Z", None, 1234567.89)),
        ("A90", ("2026-03-02T07:00:00Z", "2026-03-02T09:00:00Z", -300, None)),
    ],
)
def test_the_figures_are_those_typed(client, editor, type, expected):
    publish(editor, type)
    (step,) = get(client, "network/")["results"][0]["series"][0]["steps"]
    assert (step["start"], step["end"], step["quantity"], step["amount"]) == expected


@pytest.mark.parametrize(
    ("type", "typed"),
    [
        ("A91", {"0-in_area": BE}),
        ("A63", {"0-0-figure": "-5"}),
        ("A63", {"0-end": "2026-03-02T10:05"}),
        ("A92", {"0-month": "March"}),
        ("B07", {"0-assets": []}),
    ],
)
def test_what_cannot_be_is_refused_beside_its_field(editor, type, typed):
    page = editor.open(f"network/new/?mode={type}").press("Preview", TYPED[type] | typed)
    assert list(page.errors) == list(typed)


@pytest.mark.parametrize(
    ("type", "typed", "words"),
    [
        ("B07", {"0-in_area": BE}, "from an area to itself"),
        ("A91", {"0-in_area": "10YGR-HTSO-----Y"}, "no known border"),
        ("A91", {"0-end": "2062-03-02T10:00"}, "lasts until 2062"),
        ("A92", {"0-month": "2027-12"}, "lasts until 2027"),
    ],
)
def test_what_is_unlikely_draws_a_warning(editor, type, typed, words):
    assert words in editor.open(f"network/new/?mode={type}").press("Preview", TYPED[type] | typed)
