"""The project's own fields and lookups find what a Django engineer would expect."""

from datetime import UTC
from decimal import Decimal
from zoneinfo import ZoneInfo

import pytest

from documents.models import Document, Receipt, Revision, Series, Step, Submission
from tests.support.actions import at, store
from tests.support.samples import START, outage

pytestmark = pytest.mark.django_db
LATER = "2026-02-05T00:00:00Z"


@pytest.fixture(autouse=True)
def two_revisions(db):
    store(outage(points={1: "400.5"}), outage(revision=2, created=LATER, start="2026-03-02T06:00Z"))


def numbers(revisions):
    return sorted(revisions.values_list("number", flat=True))


def test_a_revision_that_is_not_superseded_is_null_in_every_spelling():
    revisions = Revision.objects
    assert numbers(revisions.filter(superseded_at=None)) == [2]
    assert numbers(revisions.filter(superseded_at__isnull=True)) == [2]
    assert numbers(revisions.exclude(superseded_at__isnull=False)) == [2]
    assert numbers(revisions.filter(superseded_at__isnull=False)) == [1]
    assert numbers(revisions.exclude(superseded_at__isnull=True)) == [1]
    assert numbers(revisions.exclude(superseded_at=None)) == [1]
    assert numbers(revisions.filter(superseded_at__gt=at(LATER))) == [2]
    assert Series.objects.get(revision__superseded_at__isnull=True).revision.number == 2
    assert revisions.get(number=2).superseded_at is None


def test_among_finds_what_in_finds():
    first = Revision.objects.get(number=1)
    cases = [
        (Revision, "start_at", [at(START)]),
        (Revision, "start_at", [at(START).astimezone(ZoneInfo("Europe/Helsinki"))]),
        (Revision, "superseded_at", [at(LATER).astimezone(UTC)]),
        (Revision, "number", ["2", None]),
        (Revision, "planned", [True]),
        (Revision, "peak_mw", [599.5]),
        (Revision, "status", {"active", 'a "quoted", {odd} one'}),
        (Revision, "document", [first.document]),
        (Series, "revision", [first]),
        (Series, "revision__start_at", [at(START)]),
        (Step, "quantity", [Decimal("400.50")]),
        (Receipt, "pk", [first.receipt_id]),
    ]
    for model, name, values in cases:
        expected = set(model.objects.filter(**{f"{name}__in": values}))
        assert expected, name
        assert set(model.objects.filter(**{f"{name}__among": values})) == expected, name
        assert expected.isdisjoint(model.objects.exclude(**{f"{name}__among": values})), name


def test_among_takes_any_number_of_values():
    assert not Revision.objects.filter(id__among=[])
    assert Revision.objects.filter(id__among=range(300_000)).count() == 2


def test_among_keeps_the_values_of_a_generator():
    matches = Revision.objects.filter(number__among=(n for n in (1, 2)))
    assert (matches.count(), len(matches)) == (2, 2)


def test_among_refuses_a_queryset():
    with pytest.raises(TypeError, match="Use `in`"):
        list(Submission.objects.filter(document__among=Document.objects.all()))
