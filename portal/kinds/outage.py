"""Outages: their JSON, filters, words, columns and pages."""

from datetime import datetime
from decimal import Decimal
from typing import Annotated

from django import forms
from msgspec import UNSET, Meta, Struct, UnsetType

from documents.formats import codes
from documents.formats.notice import (
    CONSUMPTION,
    PUBLIC_OUTAGE_TYPES,
    TRANSMISSION,
    Notice,
    Series,
    Step,
)
from documents.queries.areas import Atlas
from documents.queries.published import Published
from portal.filters.fields import Several, Truth, one_of, resource_type
from portal.filters.parameters import EXCLUDE_HELP, FUEL_HELP, SHARED_FILTERS, BorderFilter
from portal.kinds import columns, shapes
from portal.kinds.base import Charted, OfficeForm, Pages, PublicKind, Wording
from portal.kinds.shapes import AreaName, Code, GridAsset, Named, Reason
from portal.wording import words


class ZoneImpact(Struct):
    area: AreaName | None
    unavailable_import_mw: Decimal | None
    unavailable_export_mw: Decimal | None


class OutageStep(Struct):
    """From `start` up to `end`. An offshore step has `feed_in_mw` instead of the other figures."""

    start: datetime
    end: datetime
    available_mw: Decimal | UnsetType | None = UNSET
    unavailable_mw: Decimal | UnsetType | None = UNSET
    feed_in_mw: Decimal | UnsetType = UNSET
    installed_mw: Decimal | UnsetType | None = UNSET
    zones: list[ZoneImpact] | UnsetType = UNSET


class OutageSeries(Struct):
    mrid: str
    business_type: Code | None
    start: datetime
    end: datetime
    area: AreaName | None
    in_area: AreaName | None
    out_area: AreaName | None
    plant: Named | None
    unit: Named | None
    location: str | None
    fuel: Code | None
    assets: list[GridAsset]
    nominal_mw: Decimal | None
    reasons: list[Reason]
    steps: list[OutageStep]


class Outage(shapes.Notice):
    planned: bool | None
    series: list[OutageSeries]
    same_as: Annotated[list[str], Meta(description="The ids of its copies.")]
    counts: Annotated[bool, Meta(description="False if a copy counts in its place.")]
    sequence: shapes.SequenceNumber


def present(published: Published, atlas: Atlas) -> Outage:
    notice = published.notice
    return Outage(
        **shapes.notice_fields(published, atlas),
        planned=notice.planned,
        series=[_series(notice, series, atlas) for series in notice.series],
        same_as=published.same_as,
        counts=published.counts,
        sequence=published.public_sequence,
    )


def _named(code: str | None, name: str | None) -> Named | None:
    return Named(code, name) if code or name else None


def _series(notice: Notice, series: Series, atlas: Atlas) -> OutageSeries:
    return OutageSeries(
        mrid=series.mrid,
        business_type=shapes.code(series.business_type, codes.BUSINESS_TYPES),
        start=series.start_at,
        end=series.end_at,
        area=shapes.area(series.area, atlas),
        in_area=shapes.area(series.in_area, atlas),
        out_area=shapes.area(series.out_area, atlas),
        plant=_named(series.plant, series.plant_name),
        unit=_named(series.unit, series.unit_name),
        location=series.location,
        fuel=shapes.code(series.fuel, codes.RESOURCE_TYPES),
        assets=shapes.assets(series.assets),
        nominal_mw=series.nominal_mw,
        reasons=shapes.reasons(series.reasons),
        steps=[_step(notice, series, step, atlas) for step in series.steps],
    )


def _step(notice: Notice, series: Series, step: Step, atlas: Atlas) -> OutageStep:
    if step.feed_in is not None:
        return OutageStep(step.start_at, step.end_at, feed_in_mw=step.feed_in)
    shown = OutageStep(step.start_at, step.end_at, step.quantity, notice.unavailable(series, step))
    if notice.type == TRANSMISSION or step.installed is not None or step.zones:
        shown.installed_mw = step.installed
        zones = []
        for zone in step.zones:
            zones.append(ZoneImpact(shapes.area(zone.area, atlas), zone.import_mw, zone.export_mw))
        shown.zones = zones
    return shown


class OutageFilter(BorderFilter):
    kind = "outage"
    has_depth = True
    options = {
        "type": [
            ("A77,A80", "All generation"),
            ("A80", "Generation unit"),
            ("A77", "Whole plant"),
            ("A78", "Transmission"),
            ("A79", "Offshore grid"),
        ]
    }

    type = Several(
        one_of(*PUBLIC_OUTAGE_TYPES),
        help_text="A77 plant, A78 transmission, A79 offshore grid or A80 generation unit.",
    )
    planned = Truth(help_text="true for planned outages, false for forced ones.")
    counts = Truth(help_text="true leaves out the notices for which a copy counts.")
    resource = Several(help_text="The EIC or an alias of a plant, a unit or an asset.")
    exclude_resource = Several(help_text=EXCLUDE_HELP)
    fuel = Several(resource_type, help_text=FUEL_HELP)
    min_mw = forms.DecimalField(
        min_value=0,
        max_value=10**9,
        help_text=(
            "One unit, or one whole plant, lacks at least this much power at some time. The units "
            "of a notice are not added up. No transmission or offshore outage matches."
        ),
    )
    min_mw_in_period = forms.DecimalField(
        min_value=0, max_value=10**9, help_text="The same, at some time between `start` and `end`."
    )


class OutageWording(Wording):
    quantity_name = "available power"

    def title(self, notice: Notice) -> str:
        names = []
        for series in notice.series:
            name = words.subject(series)
            if name:
                names.append(name)
        if not names:
            return codes.DOCUMENT_TYPES.title(notice.type)
        first, *others = dict.fromkeys(names)  # Several series may be about the same unit.
        return f"{first} and {len(others)} more" if others else first

    def detail(self, notice: Notice) -> str:
        fuels = []
        for series in notice.series:
            if series.fuel and series.fuel not in fuels:
                fuels.append(series.fuel)
        return ", ".join(codes.RESOURCE_TYPES.title(fuel).lower() for fuel in fuels)

    def novelty(self, notice: Notice) -> str:
        return "new outage" if notice.planned is None else f"new {words.nature(notice)} outage"

    def charted(self, notice: Notice, series: Series) -> Charted:
        if series.steps[0].feed_in is not None:
            return Charted("feed_in", "Wind feed-in", "MAW")
        border = notice.type == TRANSMISSION and series.in_area
        return Charted("quantity", "Transfer capacity" if border else "Available", "MAW")


_UNITS = "UNAVAILABILITY_OF_PRODUCTION_AND_GENERATION_UNITS"
KIND = PublicKind(
    prefix="outages",
    filter=OutageFilter,
    shape=Outage,
    present=present,
    wording=OutageWording(),
    columns=columns.between_common(
        {
            "planned": lambda row: row.notice.planned,
            "nominal_mw": lambda row: row.series.nominal_mw,
            "available_mw": columns.of_step("quantity"),
            "unavailable_mw": lambda row: (
                row.notice.unavailable(row.series, row.step) if row.step else None
            ),
            "area": lambda row: row.series.area,
            "area_name": lambda row: columns.area_name(row.series.area, row.atlas),
            "plant": lambda row: row.series.plant,
            "plant_name": lambda row: row.series.plant_name,
            "unit": lambda row: row.series.unit,
            "unit_name": lambda row: row.series.unit_name,
            "fuel": lambda row: row.series.fuel,
            "fuel_title": lambda row: columns.title(row.series.fuel, codes.RESOURCE_TYPES),
            "location": lambda row: row.series.location,
            **columns.GRID,
            "feed_in_mw": columns.of_step("feed_in"),
            "installed_mw": columns.of_step("installed"),
            "impact_zone": lambda row: row.zone.area if row.zone else None,
            "unavailable_import_mw": lambda row: row.zone.import_mw if row.zone else None,
            "unavailable_export_mw": lambda row: row.zone.export_mw if row.zone else None,
        },
        later=columns.COPIES,
    ),
    pages=Pages(
        label="Outages",
        heading="Outages",
        filters=(
            "q",
            "area",
            "type",
            "fuel",
            "planned",
            "status",
            "min_mw_in_period",
            "start",
            "end",
            "min_mw",
            "resource",
            "exclude_resource",
            "out_area",
            "in_area",
            *SHARED_FILTERS,
        ),
        table="public/parts/outage_table.html",
        detail="public/outage_detail.html",
        list_view="portal.public.outages.OutageListView",
        detail_view="portal.public.outages.OutageDetailView",
    ),
    office=OfficeForm(
        form="portal.backoffice.notices.outage_form.OutageForm",
        title="Report an outage",
        button="Report an outage",
        body="public/parts/outage_series.html",
        takes_tables=True,
    ),
    zipped_types={
        "A77": _UNITS,
        "A80": _UNITS,
        "A78": "UNAVAILABILITY_IN_TRANSMISSION_GRID",
        "A79": "UNAVAILABILITY_OF_OFFSHORE_GRID",
    },
    compiled_types=(CONSUMPTION,),
)
