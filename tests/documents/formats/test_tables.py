"""The project's own tables of codes and areas."""

from zoneinfo import ZoneInfo

import pytest
from lxml import etree
from stdnum.eu import eic

from documents.formats import codes
from documents.formats.areas import AREAS

OFFICIAL_NAMES = {
    "MessageTypeList": codes.DOCUMENT_TYPES,
    "BusinessTypeList": codes.BUSINESS_TYPES,
    "AssetTypeList": codes.RESOURCE_TYPES,
    "ReasonCodeTypeList": codes.REASONS,
    "RoleTypeList": codes.ROLES,
    "ProcessTypeList": codes.PROCESS_TYPES,
    "StatusTypeList": codes.STATUSES,
    "CurveTypeList": codes.CURVE_TYPES,
    "UnitOfMeasureTypeList": codes.UNITS,
    "DirectionTypeList": codes.DIRECTIONS,
    "CurrencyTypeList": codes.CURRENCIES,
    "AnalogTypeList": codes.ANALOG_TYPES,
    "UnitSymbol": codes.UNIT_SYMBOLS,
    "AuctionTypeList": codes.AUCTION_TYPES,
    "CategoryTypeList": codes.CATEGORIES,
    "ContractTypeList": codes.CONTRACT_TYPES,
    "TimeframeTypeList": codes.TIMEFRAMES,
    "CodingSchemeTypeList": codes.CODING_SCHEMES,
}


@pytest.mark.parametrize("name", OFFICIAL_NAMES)
def test_code_lists_are_the_official_ones(shared, name):
    lists = etree.parse(shared / "xsd/urn-entsoe-eu-wgedi-codelists.xsd")
    official = lists.xpath(f"//*[@name='Standard{name}']//*[local-name()='enumeration']/@value")
    assert OFFICIAL_NAMES[name].codes == set(official)
    assert set(OFFICIAL_NAMES[name].titles) <= set(official)


def test_every_resource_type_has_a_title():
    assert set(codes.RESOURCE_TYPES.titles) == codes.RESOURCE_TYPES.codes


def test_areas_have_valid_codes_zones_and_distinct_names():
    assert [code for code in AREAS if not eic.is_valid(code)] == []
    assert all(ZoneInfo(area.time_zone) for area in AREAS.values())
    names = [n.lower() for area in AREAS.values() for n in (area.short_name, *area.spellings)]
    assert len(names) == len(set(names))


def test_every_area_of_the_platform_is_known(shared):
    lines = (shared / "reference/platform-areas.tsv").read_text("latin-1").splitlines()
    assert {line[:16] for line in lines if line.startswith("10Y")} <= set(AREAS)
