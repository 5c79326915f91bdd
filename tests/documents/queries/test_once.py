import pytest
from django.db import transaction

from documents.models import Area
from documents.queries.areas import Atlas
from tests.support.samples import BE

pytestmark = pytest.mark.django_db


def test_the_areas_are_not_read_again_while_the_data_stays(django_assert_num_queries):
    assert Atlas()[BE].short_name == "BE"
    with django_assert_num_queries(1) as asked:
        assert Atlas()[BE].short_name == "BE"
    assert "documents_area" not in asked[0]["sql"]


def test_a_change_shows_at_once_and_is_gone_with_its_transaction():
    assert Atlas()[BE].short_name == "BE"
    with transaction.atomic():
        Area.objects.filter(code=BE).update(short_name="Renamed")
        assert Atlas()[BE].short_name == "Renamed"
        transaction.set_rollback(True)
    assert Atlas()[BE].short_name == "BE"
