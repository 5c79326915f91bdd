"""Areas and resources."""

from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal
from typing import Any

from django import forms
from django.conf import settings
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse, StreamingHttpResponse
from django.utils import timezone
from msgspec import Struct
from rest_framework.exceptions import NotFound
from rest_framework.request import Request
from rest_framework.response import Response

from documents import models
from documents.formats import codes
from documents.formats.configuration import CONFIGURATION
from documents.formats.periods import BEGINNING, iso
from documents.formats.values import plain
from documents.queries.aliases import AliasDirectory, public_aliases
from documents.queries.areas import AreaInfo, Atlas, UnknownArea
from documents.queries.configurations import configuration_download
from documents.queries.resources import (
    Registered,
    find_resources,
    plants_of,
    public_resource,
    with_entries,
)
from documents.queries.visibility import public_resources
from portal.api.files import TABLE_TYPES, format_field, table_file
from portal.api.protocol import BadParameters, Page, Paging, RouteView, version_field, xml_file
from portal.filters.fields import (
    MAX_PAGE_SIZE,
    Instant,
    Several,
    one_of,
    page_size_field,
    resource_type,
    today_zone_field,
)
from portal.filters.parameters import AREA_HELP, FUEL_HELP, AsOf
from portal.kinds import shapes
from portal.kinds.shapes import AreaName, Code
from portal.policy import Audience, Policy, always
from portal.wording.caveats import Caveats

_REGISTER_HEADER = (
    *("code", "kind", "name", "type", "type_title", "location", "nominal_mw", "area", "area_name"),
    *("parent", "providers", "aliases", "capacities"),
)


class Area(Struct):
    code: str
    short_name: str
    name: str
    time_zone: str
    bidding_zone: bool
    control_area: bool
    contains: list[str]
    within: list[str]


class Capacity(Struct):
    valid_from: datetime | None
    nominal_mw: Decimal | None


class Resource(Struct):
    """A resource as it is today, or at `as_of`, with its capacity over time."""

    code: str
    kind: str
    name: str | None
    type: Code | None
    location: str | None
    nominal_mw: Decimal | None
    area: AreaName | None
    parent: str | None
    providers: list[str]
    capacities: list[Capacity]
    aliases: list[str]


def _area(area: AreaInfo, atlas: Atlas) -> Area:
    return Area(
        code=area.code,
        short_name=area.short_name,
        name=area.name,
        time_zone=area.time_zone,
        bidding_zone=area.bidding_zone,
        control_area=area.control_area,
        contains=atlas.parts(area.code),
        within=atlas.wholes(area.code),
    )


def _resource(
    registered: Registered,
    atlas: Atlas,
    now: datetime,
    plant: Registered | None,
    aliases: AliasDirectory,
) -> Resource:
    resource, entry = registered.resource, registered.at(now)
    capacities: list[Capacity] = []
    for step in registered.history():  # An entry may change something other than the power.
        if not capacities or capacities[-1].nominal_mw != step.nominal_mw:
            since = None if step.valid_from == BEGINNING else step.valid_from
            capacities.append(Capacity(since, step.nominal_mw))
    return Resource(
        code=resource.code,
        kind=resource.kind,
        name=entry.name,
        type=shapes.code(entry.type, codes.RESOURCE_TYPES),
        location=entry.location,
        nominal_mw=entry.nominal_mw,
        area=shapes.area(entry.area_id, atlas),
        parent=plant.resource.code if plant else None,
        providers=registered.providers,
        capacities=capacities,
        aliases=aliases.of(resource.code),
    )


def _register_row(resource: Resource) -> list[Any]:
    """Return the cells under `_REGISTER_HEADER`."""
    capacities = []
    for capacity in resource.capacities:
        power = "unknown" if capacity.nominal_mw is None else plain(capacity.nominal_mw)
        since = f" from {iso(capacity.valid_from)}" if capacity.valid_from else ""
        capacities.append(power + since)
    return [
        resource.code,
        resource.kind,
        resource.name,
        resource.type.code if resource.type else None,
        resource.type.title if resource.type else None,
        resource.location,
        resource.nominal_mw,
        resource.area.code if resource.area else None,
        resource.area.short_name if resource.area else None,
        resource.parent,
        " ".join(resource.providers),
        " ".join(resource.aliases),
        "; ".join(capacities),
    ]


class AreaParameters(AsOf, Paging):
    page_size = page_size_field(MAX_PAGE_SIZE)


class AreasView(RouteView):
    """Bidding zones and control areas."""

    takes = AreaParameters
    gives = Page[Area]

    def get(self, request: Request) -> Response:
        atlas = self.form.atlas

        def present(rows: QuerySet[models.Area]) -> list[Area]:
            areas = []
            for code in rows.values_list("code", flat=True):
                areas.append(_area(atlas[code], atlas))
            return areas

        return Response(self.paged(models.Area.objects.all(), ("code",), present))


class OneAreaView(RouteView):
    """One area, by its EIC or its name."""

    takes = AsOf
    gives = Area

    def get(self, request: Request, code: str) -> Response:
        try:
            return Response(_area(self.form.atlas.find(code), self.form.atlas))
        except UnknownArea as error:
            raise NotFound(str(error)) from None


class ResourceParameters(AsOf, Paging):
    area = Several(help_text=AREA_HELP)
    kind = Several(
        one_of("production", "generation", "asset"), help_text="production, generation or asset."
    )
    type = Several(resource_type, help_text=FUEL_HELP)
    parent = forms.CharField(help_text="The EIC of a plant, for its units.")
    q = forms.CharField(max_length=200, help_text="Words to find in code, name or location.")
    format = format_field("json", "csv", "xlsx")


def _asks_for_a_file(request: HttpRequest) -> bool:
    return request.GET.get("format") in ("csv", "xlsx")


class RegisterView(RouteView):
    policy = Policy(Audience.PUBLIC, of_now=always)

    def presented(self, rows: QuerySet[models.Resource]) -> list[Resource]:
        now = self.form.cleaned_data["as_of"] or timezone.now()
        resources = with_entries(rows)
        plants = plants_of(resources, now)
        aliases = public_aliases()
        presented = []
        for registered in resources:
            plant = plants.get(registered.resource.code)
            presented.append(_resource(registered, self.form.atlas, now, plant, aliases))
        return presented


class ResourcesView(RegisterView):
    """Plants, generation units and grid assets."""

    takes = ResourceParameters
    gives = Page[Resource]
    also_gives = TABLE_TYPES
    policy = Policy(Audience.PUBLIC, of_now=always, heavy=_asks_for_a_file)

    def get(self, request: Request) -> Response | StreamingHttpResponse:
        values = self.form.cleaned_data
        rows = find_resources(
            kinds=values["kind"],
            areas=self.form.areas(),
            types=values["type"],
            parent=values["parent"],
            words=values["q"],
            at=values["as_of"] or timezone.now(),
        )
        if values["format"] in ("", "json"):
            return Response(self.paged(rows, ("code",), self.presented))
        for name in ("cursor", "page_size"):
            if values[name]:
                raise BadParameters({name: "A file has every match, and no pages. Leave it out."})
        table = self._table(list(rows.order_by("code").values_list("code", flat=True)))
        return table_file(_REGISTER_HEADER, table, values["format"], "register", Caveats())

    def _table(self, all_codes: list[str]) -> Iterator[list[Any]]:
        for first in range(0, len(all_codes), MAX_PAGE_SIZE):
            some_codes = all_codes[first : first + MAX_PAGE_SIZE]
            rows = public_resources().filter(code__among=some_codes).order_by("code")
            yield from map(_register_row, self.presented(rows))


class OneResourceView(RegisterView):
    """One resource, by its EIC or an alias."""

    takes = AsOf
    gives = Resource

    def get(self, request: Request, code: str) -> Response:
        matches = self.presented(public_resource(code))
        if not matches:
            raise NotFound("No public resource has this code.")
        return Response(matches[0])


class ConfigurationParameters(AsOf):
    tz = today_zone_field()
    at = Instant(help_text="As it stands at this time, by default now.")
    version = version_field(CONFIGURATION)


class ResourceXmlView(RouteView):
    """A plant and its units, as a unit configuration document (A95)."""

    policy = Policy(Audience.PUBLIC, of_now=always)
    takes = ConfigurationParameters
    gives = "application/xml"

    def get(self, request: Request, code: str) -> HttpResponse:
        plants = with_entries(public_resource(code).filter(kind="production"))
        if not plants:
            raise NotFound("No plant has this code.")
        now, values = timezone.now(), self.form.cleaned_data
        xml = configuration_download(
            plants,
            values["at"] or values["as_of"] or now,
            mrid=code[:35],
            portal=settings.PORTAL_EIC,
            now=now,
            version=values["version"],
        )
        return xml_file(xml, f"configuration-{code}")
