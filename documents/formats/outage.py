"""The unavailability document (IEC 62325-451-6), versions 3:0 to 4:2."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from documents.formats import codes, common
from documents.formats.common import AREA, Interval, Reason, Status
from documents.formats.declaration import Format, Node, Since, added, many, one, optional
from documents.formats.periods import Resolution, Span
from documents.formats.times import Clock, Date, Duration, Time
from documents.formats.values import Code, Number, Text

_MRID = common.identifier(longer_since="4:1")
_RESOURCE = common.resource_code(longer_since="3:1")
_POWER = common.measure("MAW", any_decimals_since="3:1")
# Section 4.3.7 of the guide limits a resource's name to this length. The schemas have no limit.
MAX_NAME = 35
PLANT_ELEMENT = "production_RegisteredResource"
_UNIT = f"{PLANT_ELEMENT}.pSRType.powerSystemResources"


@dataclass(frozen=True, kw_only=True)
class ZoneFigures(Node):
    area: str | None = optional("pTDF_Domain.mRID", AREA)
    import_mw: Decimal | None = optional(
        "pTDF_Domain.unavailableImportCapability_Quantity.quantity", Number()
    )
    export_mw: Decimal | None = optional(
        "pTDF_Domain.unavailableExportCapability_Quantity.quantity", Number()
    )


@dataclass(frozen=True, kw_only=True)
class Point(Node):
    position: int = one("position", common.POSITION)
    quantity: Decimal | None = optional(
        "quantity", Number(), required=Since("4:2", False, True), essential=True
    )
    installed: Decimal | None = optional(added("4:2", "installed_Quantity.quantity"), Number())
    zones: tuple[ZoneFigures, ...] = many(added("4:2", "PTDFDomain_Series"), ZoneFigures)


@dataclass(frozen=True, kw_only=True)
class Period(Node):
    interval: Interval = one("timeInterval", Interval)
    resolution: Resolution = one("resolution", Duration())
    points: tuple[Point, ...] = many("Point", Point, required=True)


@dataclass(frozen=True, kw_only=True)
class Asset(Node):
    code: str = one("mRID", _RESOURCE, essential=False)
    name: str | None = optional("name", Text())
    type: str | None = optional("asset_PSRType.psrType", common.RESOURCE_TYPE)
    location: str | None = optional("location.name", Text())


@dataclass(frozen=True, kw_only=True)
class TimeSeries(Node):
    mrid: str = one("mRID", _MRID, essential=False)
    business_type: str = one("businessType", Code(codes.BUSINESS_TYPES))
    area: str | None = optional("biddingZone_Domain.mRID", AREA)
    in_area: str | None = optional("in_Domain.mRID", AREA)
    out_area: str | None = optional("out_Domain.mRID", AREA)
    start_date: date = one("start_DateAndOrTime.date", Date())
    start_time: Clock = one("start_DateAndOrTime.time", Time())
    end_date: date = one("end_DateAndOrTime.date", Date())
    end_time: Clock = one("end_DateAndOrTime.time", Time())
    measure: str = one(
        Since("4:1", "quantity_Measurement_Unit.name", "quantity_Measure_Unit.name"),
        Code(codes.UNITS),
        essential=False,
    )
    curve_type: str = one("curveType", Code(codes.CURVE_TYPES))
    plant: str | None = optional(f"{PLANT_ELEMENT}.mRID", _RESOURCE)
    plant_name: str | None = optional(f"{PLANT_ELEMENT}.name", Text())
    location: str | None = optional(f"{PLANT_ELEMENT}.location.name", Text())
    fuel: str | None = optional(f"{PLANT_ELEMENT}.pSRType.psrType", common.RESOURCE_TYPE)
    unit: str | None = optional(f"{_UNIT}.mRID", _RESOURCE)
    unit_name: str | None = optional(f"{_UNIT}.name", Text())
    nominal_mw: Decimal | None = optional(f"{_UNIT}.nominalP", _POWER)
    assets: tuple[Asset, ...] = many("Asset_RegisteredResource", Asset)
    available: tuple[Period, ...] = many("Available_Period", Period)
    feed_in: tuple[Period, ...] = many("WindPowerFeedin_Period", Period)
    reasons: tuple[Reason, ...] = many("Reason", Reason)

    @property
    def span(self) -> Span:
        return Span(self.start_time.on(self.start_date), self.end_time.on(self.end_date))


@dataclass(frozen=True, kw_only=True)
class OutageDocument(common.TransparencyHeader):
    interval: Interval = one("unavailability_Time_Period.timeInterval", Interval)
    status: Status | None = optional("docStatus", Status)
    series: tuple[TimeSeries, ...] = many("TimeSeries", TimeSeries)
    reasons: tuple[Reason, ...] = many("Reason", Reason, required=Since("4:0", False, True))


OUTAGE = Format(
    kind="outage",
    title="outage document",
    root="Unavailability_MarketDocument",
    node=OutageDocument,
    urn="451-6:outagedocument",
    versions=("3:0", "3:1", "4:0", "4:1", "4:2"),
    default_version="4:2",
)
