"""People read a finding's times in their own zone. Programs get UTC."""

import pytest
from django.utils import timezone

from documents.formats.curves import BACKWARDS
from documents.formats.findings import Finding
from documents.models import Submission
from portal.backoffice.forms.nested import NestedForm
from portal.wording.words import with_local_times
from tests.support.files import chosen
from tests.support.samples import UNIT


@pytest.mark.parametrize(
    ("text", "shown"),
    [
        ("It began at 2027-01-02T04:00Z.", "It began at 2 Jan 2027 05:00 CET."),
        ("created at 2026-07-01T10:00:05Z", "created at 1 Jul 2026 12:00 CEST"),
        (
            "the series' 2026-10-25T00:30Z/2026-10-25T01:30Z isn't it",
            "the series' 25 Oct 2026 02:30 CEST until 25 Oct 2026 02:30 CET isn't it",
        ),
        ("'Unit 2027-01-02T04:00Z' is unknown.", "'Unit 2027-01-02T04:00Z' is unknown."),
        ("at 2027-13-02T04:00Z", "at 2027-13-02T04:00Z"),
    ],
)
def test_times_become_local_but_not_in_what_was_typed(text, shown):
    with timezone.override("Europe/Brussels"):
        assert with_local_times(text) == shown


def test_a_forms_error_is_in_local_time():
    form = NestedForm(None, {}, {})
    with timezone.override("Europe/Lisbon"):
        form.add_finding(Finding(BACKWARDS, 1, "", "It ends at 2026-07-01T10:00Z."), {})
    assert form.non_field_errors() == ["It ends at 1 Jul 2026 11:00 WEST."]


def test_a_forms_warning_is_local_and_its_receipt_keeps_utc(editor):
    times = {"0-start": "2026-03-02T10:00", "0-end": "2062-03-03T10:00"}
    preview = editor.open("outage/new/").press(
        "Preview", times | {"0-resource": UNIT, "0-0-mw": "0"}
    )
    assert "lasts until 3 Mar 2062 10:00 CET" in preview and "T09:00Z" not in preview
    preview.press("Publish")
    assert "lasts until 2062-03-03T09:00Z" in str(Submission.objects.get().receipt.findings)


def test_a_plans_warning_is_local_on_the_page_and_utc_in_the_api(owner, editor):
    plan = [
        "resource,start,end,available_mw,planned",
        f"{UNIT},2026-03-02 10:00,2062-03-03 10:00,0,no",
    ]
    preview = editor.open("tables/").press("Preview", table=chosen("plan.csv", plan))
    assert "lasts until 3 Mar 2062 10:00 CET" in preview
    assert "lasts until 2062-03-03T09:00Z" in str(owner.send_table(plan)["notes"])
