"""The unit configuration document (IEC 62325-451-6, type A95), versions 3:0 to 3:3.

As a notice it has a series for each plant, followed by one for each of the plant's units.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import date, datetime
from decimal import Decimal

from documents.formats import codes, common, envelope
from documents.formats.areas import market_time
from documents.formats.common import AREA, PARTY, ROLE
from documents.formats.declaration import Format, Node, Since, added, many, one, optional
from documents.formats.envelope import Envelope, one_decimal
from documents.formats.findings import Finding
from documents.formats.localtime import local, midnight
from documents.formats.notice import Notice, Series, Terms
from documents.formats.periods import FOREVER
from documents.formats.times import Date
from documents.formats.values import Code, Measure, Text

TYPE = "A95"
PRODUCTION_UNIT = "B11"  # This is a business type.
SYNCHRONISATION = "A39"  # This is a process type.
# These two are resource types.
OTHER_FUEL = "B20"
LOAD = "A05"

_MRID = common.identifier(longer_since="3:3")
_RESOURCE = common.resource_code(longer_since="3:1")
_POWER = common.measure("MAW", any_decimals_since="3:1")
_VOLTAGE = common.measure("KVT", any_decimals_since="3:1")


def _until_3_2(name: str) -> Since[str | None]:
    return Since("3:2", None, name)


@dataclass(frozen=True, kw_only=True)
class Analog(Node):
    type: str = one("measurementType", Code(codes.ANALOG_TYPES), essential=False)
    unit: str = one("unitSymbol", Code(codes.UNIT_SYMBOLS), essential=False)
    value: Decimal | None = optional("analogValues.value", Measure(None, one_decimal=False))


@dataclass(frozen=True, kw_only=True)
class Plant(Node):
    plant: str = one("mRID", _RESOURCE)
    plant_name: str = one("name", Text(), essential=False)
    location: str = one("location.name", Text(), essential=False)
    measurements: tuple[Analog, ...] = many("Measurements", Analog)


@dataclass(frozen=True, kw_only=True)
class GeneratingUnit(Node):
    code: str = one("mRID", _RESOURCE)
    name: str = one("name", Text(), essential=False)
    nominal_mw: Decimal | None = optional("nominalP", _POWER, required=True)
    fuel: str = one("generatingUnit_PSRType.psrType", common.RESOURCE_TYPE, essential=False)
    location: str = one(
        "generatingUnit_Location.name", Text(), essential=False, shift=Since("3:2", -1.5, 0)
    )


@dataclass(frozen=True, kw_only=True)
class Technology(Node):
    fuel: str = one("psrType", common.RESOURCE_TYPE, essential=False)
    voltage_kv: Decimal | None = optional(
        "production_PowerSystemResources.highVoltageLimit", _VOLTAGE
    )
    nominal_mw: Decimal | None = optional("nominalIP_PowerSystemResources.nominalP", _POWER)
    units: tuple[GeneratingUnit, ...] = many("GeneratingUnit_PowerSystemResources", GeneratingUnit)


@dataclass(frozen=True, kw_only=True)
class ControlArea(Node):
    code: str = one("mRID", AREA)


@dataclass(frozen=True, kw_only=True)
class Provider(Node):
    code: str = one("mRID", PARTY)


@dataclass(frozen=True, kw_only=True)
class TimeSeries(Node):
    mrid: str = one("mRID", _MRID, essential=False)
    business_type: str = one("businessType", Code(codes.BUSINESS_TYPES))
    valid_from: date = one("implementation_DateAndOrTime.date", Date())
    area: str | None = optional("biddingZone_Domain.mRID", AREA)
    plant: str | None = optional(
        _until_3_2("registeredResource.mRID"), _RESOURCE, required=True, essential=True
    )
    plant_name: str | None = optional(_until_3_2("registeredResource.name"), Text(), required=True)
    location: str | None = optional(
        _until_3_2("registeredResource.location.name"), Text(), required=True
    )
    nested: Plant | None = optional(
        added("3:2", "RegisteredResource"), Plant, required=True, essential=True
    )
    control_areas: tuple[ControlArea, ...] = many("ControlArea_Domain", ControlArea, required=True)
    providers: tuple[Provider, ...] = many("Provider_MarketParticipant", Provider, required=True)
    technology: Technology = one("MktPSRType", Technology)

    @property
    def described(self) -> "Plant | TimeSeries":
        """Return the node with the plant's code, name and location, which varies by version."""
        return self.nested or self


@dataclass(frozen=True, kw_only=True)
class ConfigurationDocument(Node):
    mrid: str = one("mRID", _MRID)
    type: str = one("type", Code(codes.DOCUMENT_TYPES))
    process: str = one("process.processType", Code(codes.PROCESS_TYPES), essential=False)
    sender: str = one("sender_MarketParticipant.mRID", PARTY)
    sender_role: str = one("sender_MarketParticipant.marketRole.type", ROLE, essential=False)
    receiver: str = one("receiver_MarketParticipant.mRID", PARTY, essential=False)
    receiver_role: str = one("receiver_MarketParticipant.marketRole.type", ROLE, essential=False)
    created_at: datetime = one("createdDateTime", common.TO_THE_SECOND)
    series: tuple[TimeSeries, ...] = many("TimeSeries", TimeSeries)


CONFIGURATION = Format(
    kind="configuration",
    title="unit configuration document",
    root="Configuration_MarketDocument",
    node=ConfigurationDocument,
    urn="451-6:configurationdocument",
    versions=("3:0", "3:1", "3:2", "3:3"),
    default_version="3:0",
)


def to_notice(document: ConfigurationDocument, findings: list[Finding]) -> Notice:
    all_series: list[Series] = []
    for time_series in document.series:
        all_series.extend(_plant_and_units(time_series))
    starts = [series.start_at for series in all_series]
    return Notice(
        **envelope.notice_header(document, CONFIGURATION.kind),
        start_at=min(starts, default=FOREVER),
        end_at=None,
        series=tuple(all_series),
    )


def _plant_and_units(series: TimeSeries) -> Iterator[Series]:
    technology = series.technology
    described = series.described
    area_codes = []
    for control_area in series.control_areas:
        if control_area.code:
            area_codes.append(control_area.code)
    control_areas = tuple(area_codes)
    first_control_area = control_areas[0] if control_areas else None
    area = series.area or first_control_area
    provider_codes = []
    for provider in series.providers:
        if provider.code:
            provider_codes.append(provider.code)
    plant = Series(
        mrid=series.mrid,
        business_type=series.business_type,
        start_at=midnight(series.valid_from, market_time(area)),
        end_at=FOREVER,
        area=area,
        plant=described.plant or None,
        plant_name=described.plant_name or None,
        location=described.location or None,
        fuel=technology.fuel or None,
        nominal_mw=technology.nominal_mw,
        terms=Terms(
            voltage_kv=technology.voltage_kv,
            control_areas=control_areas,
            providers=tuple(provider_codes),
        ),
    )
    yield plant
    for unit in technology.units:
        yield replace(
            plant,
            unit=unit.code,
            unit_name=unit.name or None,
            location=unit.location or None,
            fuel=unit.fuel or None,
            nominal_mw=unit.nominal_mw,
        )


def to_document(notice: Notice, version: str, cover: Envelope) -> ConfigurationDocument:
    # Each group is the series of a plant, followed by those of its units.
    groups: list[list[Series]] = []
    for series in notice.series:
        if series.unit is None:
            groups.append([])
        groups[-1].append(series)

    time_series = []
    for number, group in enumerate(groups, 1):
        time_series.append(_time_series(number, version, plant=group[0], units=group[1:]))
    return ConfigurationDocument(
        **cover.header(notice), process=SYNCHRONISATION, series=tuple(time_series)
    )


def _time_series(number: int, version: str, plant: Series, units: list[Series]) -> TimeSeries:
    terms = plant.terms or Terms()
    unnamed = TimeSeries(
        mrid=str(number),
        business_type=PRODUCTION_UNIT,
        valid_from=local(plant.start_at, plant.zone).date(),
        area=plant.area,
        control_areas=tuple(ControlArea(code=area) for area in terms.control_areas),
        providers=tuple(Provider(code=party) for party in terms.providers),
        technology=Technology(
            fuel=envelope.listed(plant.fuel, codes.RESOURCE_TYPES) or OTHER_FUEL,
            voltage_kv=one_decimal(terms.voltage_kv),
            nominal_mw=one_decimal(plant.nominal_mw),
            units=_unit_elements(units),
        ),
    )

    code = plant.plant or ""
    name = plant.plant_name or ""
    location = plant.location or ""
    if version >= "3:2":
        return replace(unnamed, nested=Plant(plant=code, plant_name=name, location=location))
    return replace(unnamed, plant=code, plant_name=name, location=location)


def _unit_elements(units: list[Series]) -> tuple[GeneratingUnit, ...]:
    elements = []
    for unit in units:
        nominal_mw = one_decimal(unit.nominal_mw)
        if nominal_mw is None:
            continue  # The schema has no way to say that a unit's power is unknown.
        element = GeneratingUnit(
            code=unit.unit or "",
            name=unit.unit_name or "",
            nominal_mw=nominal_mw,
            fuel=envelope.listed(unit.fuel, codes.RESOURCE_TYPES) or OTHER_FUEL,
            location=unit.location or "",
        )
        elements.append(element)
    return tuple(elements)
