"""A revision in several areas has bits that rule out most others. They must never lose a notice."""

from collections import defaultdict

import pytest

from documents.formats.areas import AREAS
from documents.models import Revision
from documents.models.lineage import bits_of
from ingest.pipeline import import_documents
from ingest.sources import Source
from tests.support.actions import mrids, store
from tests.support.other_samples import information
from tests.support.samples import BE, DE_LU, FR, outage

pytestmark = pytest.mark.django_db


def test_the_bits_are_those_that_databases_hold():
    assert [bits_of([area]).bit_length() for area in (BE, FR, DE_LU)] == [18, 35, 31]
    assert bits_of([]) == 0 and bits_of(AREAS) < 2**63


def test_areas_that_share_a_bit_are_told_apart(client):
    sharing = defaultdict(list)
    for area in AREAS.values():
        if area.bidding_zone and area.code != FR:
            sharing[bits_of([area.code])].append(area.code)
    first, second, *_ = max(sharing.values(), key=len)
    store(
        outage("A78", mrid="both", in_area=first, out_area=second),
        outage("A78", mrid="first", in_area=first, out_area=FR),
    )
    assert not Revision.objects.filter(area_bits=None)
    assert mrids(client, area=first) == mrids(client, area=[FR, second]) == ["both", "first"]
    assert (mrids(client, area=second), mrids(client, area=FR)) == (["both"], ["first"])


def test_a_notice_that_gains_areas_is_found_in_each(client):
    areas = [BE, FR, DE_LU]
    for count in range(4):
        list(import_documents([Source("news.xml", information())], areas=areas[:count]))
        assert [a for a in areas if mrids(client, "market-information/", area=a)] == areas[:count]
