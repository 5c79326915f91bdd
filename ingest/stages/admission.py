"""The rules for an upload that need the records: who may say what, about which resource."""

from collections.abc import Callable, Iterator
from datetime import datetime
from typing import Any, ClassVar

from django.utils.functional import cached_property

from documents.formats import capacity, configuration, market_information, network, outage, problem
from documents.formats import notice as notices
from documents.formats.declaration import Node
from documents.formats.findings import Effect, Finding, Rule, either, quote
from documents.formats.notice import Notice
from documents.formats.periods import FOREVER
from documents.formats.recognise import UNKNOWN_KIND
from documents.models import Document, Party, ResourceKind, Series
from documents.queries.areas import Atlas
from documents.queries.providers import own_areas, reporting_areas
from documents.queries.resources import Registered
from documents.queries.visibility import public_resources
from ingest.rules.outage import column
from ingest.stages.completion import SUBSTATION_TYPE, RegisterExtract

SENDER = Rule("sender-not-you", "A78", Effect.UPLOAD, "The sender is not the token's provider")
AREA = Rule("area-not-yours", "A80", Effect.UPLOAD, "The provider does not report for the area")
RESOURCE = Rule(
    "resource-not-yours", "A64", Effect.UPLOAD, "A resource is not registered to the provider"
)
KIND = Rule("resource-kind", "A64", Effect.UPLOAD, "A resource is of another kind")
PARENT = Rule("resource-parent", "A64", Effect.UPLOAD, "A unit belongs to another plant")
ELSEWHERE = Rule("resource-area", "A80", Effect.UPLOAD, "A plant or unit lies in another area")
SUBSTATION = Rule("substation-quantity", "A77", Effect.UPLOAD, "A substation is given a capacity")
NO_QUANTITY = Rule(
    "element-quantity", "A69", Effect.UPLOAD, "A network element in mode b is given no capacity"
)


def _named_before(provider: Party, notice: Notice) -> set[str | None]:
    earlier = Series.objects.filter(
        revision__document=Document.id_for(notice.kind, provider.code, notice.mrid)
    )
    return {
        code for row in earlier.values_list("plant", "unit", "assets__resource") for code in row
    }


class Admission:
    """One provider's rights."""

    def __init__(self, provider: Party, atlas: Atlas, register: RegisterExtract) -> None:
        self.provider, self.atlas, self._register = provider, atlas, register
        self._former: set[str | None] = set()

    @cached_property
    def own_areas(self) -> list[str]:
        return own_areas(self.provider)

    @cached_property
    def areas(self) -> frozenset[str]:
        return reporting_areas(self.own_areas, self.atlas)

    def check(self, document: Node, notice: Notice) -> Iterator[Finding]:
        # A notice can always be taken back, even if its resource has changed hands since.
        self._former = set() if notice.status == "active" else _named_before(self.provider, notice)
        yield from self.sender(document, notice.sender)
        if not (notice.areas() or self.own_areas or notice.problem or document.damaged):
            message = "Your provider has no area to publish this under. Ask the operator for one."
            yield document.finding(AREA, None, message)
        if rights := self._checks.get(type(document)):
            yield from rights(self, document, notice)
        else:
            message = "This kind cannot be uploaded: the portal has no rule for who may send it."
            yield document.finding(UNKNOWN_KIND, None, message)

    def _outages(self, document: outage.OutageDocument, notice: Notice) -> Iterator[Finding]:
        for series in document.series:
            yield from self._outage(document.type, series)

    def _network(self, document: network.NetworkDocument, notice: Notice) -> Iterator[Finding]:
        for series, values in zip(document.series, notice.series, strict=True):
            yield from self.one_area_of(series, "in_area", "out_area")
            for asset in series.assets:
                yield from self.resource(asset, "code", values.start_at, *ResourceKind)

    def _capacity(self, document: capacity.CapacityDocument, notice: Notice) -> Iterator[Finding]:
        """Its areas are for the allocation to judge, which names who may send each item."""
        for series, values in zip(document.series, notice.series, strict=True):
            # An auction office owns no lines, so it may name any that is public.
            if series.line and not public_resources().filter(code=series.line).exists():
                yield from self.resource(series, "line", values.start_at, *ResourceKind)

    def _configurations(
        self, document: configuration.ConfigurationDocument, notice: Notice
    ) -> Iterator[Finding]:
        for plant in document.series:
            yield from self._configuration(plant)

    def _sender_only(self, document: Node, notice: Notice) -> Iterator[Finding]:
        """It names no resource, and is filed under its sender's own areas or obligations."""
        yield from ()

    # What a provider needs to send each kind. A kind that is not here is refused.
    _checks: ClassVar[dict[type, Callable[["Admission", Any, Notice], Iterator[Finding]]]] = {
        outage.OutageDocument: _outages,
        network.NetworkDocument: _network,
        capacity.CapacityDocument: _capacity,
        configuration.ConfigurationDocument: _configurations,
        market_information.InformationDocument: _sender_only,
        problem.ProblemDocument: _sender_only,
    }

    def sender(self, document: Node, sender: str) -> Iterator[Finding]:
        if sender and sender != self.provider.code:
            message = f"{quote(sender)} is not your party. Write {self.provider.code}."
            yield document.finding(SENDER, "sender", message)

    def one_area_of(self, node: Node, *fields: str) -> Iterator[Finding]:
        """One end of a border is enough."""
        named = {field: code for field in fields if (code := getattr(node, field))}
        if named and self.areas.isdisjoint(named.values()):
            yield node.finding(AREA, next(iter(named)), self._not_yours(list(named.values())))

    def _not_yours(self, areas: list[str]) -> str:
        asked = either([self.atlas[code].short_name for code in dict.fromkeys(areas)][:5])
        yours = ", ".join(self.atlas[code].short_name for code in self.own_areas[:20]) or "none"
        return (
            f"you do not report for {asked}. Use one of your areas ({yours}), or ask the operator."
        )

    def _is_own(self, registered: Registered, at: datetime) -> bool:
        """A unit without providers has its plant's. Without any, it goes by its area."""
        entry = registered.at(at)
        providers = registered.providers
        if not providers and (parent := self._register.get(entry.parent_id)):
            providers = parent.providers
        if providers:
            return self.provider.code in providers
        return entry.area_id is None or entry.area_id in self.areas

    def resource(
        self, node: Node, field: str, at: datetime, *kinds: ResourceKind
    ) -> Iterator[Finding]:
        if not (code := getattr(node, field)):
            return
        registered = self._register.get(code)
        # One answer for both, or a rival could probe for confidential codes.
        if registered is None or not (code in self._former or self._is_own(registered, at)):
            message = (
                f"{quote(code)} is not registered to you. Check it, or ask the operator to add it."
            )
            yield node.finding(RESOURCE, field, message)
        elif registered.resource.kind not in kinds:
            found, wanted = (
                ResourceKind(registered.resource.kind).label.lower(),
                kinds[0].label.lower(),
            )
            yield node.finding(KIND, field, f"{quote(code)} is a {found}. Name a {wanted} here.")

    def _outage(self, type: str, series: outage.TimeSeries) -> Iterator[Finding]:
        at = series.span.start
        yield from self.one_area_of(series, "area")
        yield from self.one_area_of(series, "in_area", "out_area")
        zones = [z for period in series.available for p in period.points for z in p.zones if z.area]
        if zones and self.areas.isdisjoint(zone.area for zone in zones):
            yield zones[0].finding(AREA, "area", self._not_yours([z.area or "" for z in zones]))

        plant, unit = ResourceKind.PRODUCTION, ResourceKind.GENERATION
        # Some plants of one unit have a single code for both.
        single = series.plant == series.unit
        faults = [
            *self.resource(series, "plant", at, plant, *([unit] if single else [])),
            *([] if single else self.resource(series, "unit", at, unit)),
        ]
        kind = ResourceKind.CONSUMPTION if type == notices.CONSUMPTION else ResourceKind.ASSET
        for asset in series.assets:
            faults += self.resource(asset, "code", at, kind)
        yield from faults
        if not faults:
            yield from self._fits_the_register(type, series)

    def _fits_the_register(self, type: str, series: outage.TimeSeries) -> Iterator[Finding]:
        code = series.unit or series.plant or next((asset.code for asset in series.assets), "")
        registered = self._register.get(code)
        entry = registered.at(series.span.start) if registered else None
        if (
            entry
            and series.plant not in (None, code)
            and entry.parent_id not in (None, series.plant)
        ):
            message = f"{quote(code)} is a unit of {entry.parent_id}. Name that plant."
            yield series.finding(PARENT, "unit", message)
        area = (
            entry.area_id
            if entry and type not in (notices.TRANSMISSION, notices.OFFSHORE)
            else None
        )
        if area and series.area and not self.atlas.related(area, series.area):
            message = f"{quote(code)} lies in {self.atlas[area].short_name}. Write {area}."
            yield series.finding(ELSEWHERE, "area", message)
        # 4.3.10. Without an asset, nothing says whether the element is a substation.
        if entry and column(type, series) == "A78b":
            for point in (point for period in series.available for point in period.points):
                if entry.type == SUBSTATION_TYPE and point.quantity is not None:
                    yield point.finding(
                        SUBSTATION, "quantity", "is not given for a substation. Remove it."
                    )
                elif entry.type != SUBSTATION_TYPE and point.quantity is None and not point.damaged:
                    yield point.finding(
                        NO_QUANTITY, "quantity", "is required, except for a substation. Add it."
                    )

    def _configuration(self, series: configuration.TimeSeries) -> Iterator[Finding]:
        """A provider may add resources in its areas, and change its own."""
        yield from self.one_area_of(series, "area")
        for area in series.control_areas:
            if not (series.area and self.atlas.related(series.area, area.code)):
                yield from self.one_area_of(area, "code")
        technology, plant = series.technology, series.described
        roles: list[tuple[Node, str, str, ResourceKind]] = [
            (plant, "plant", technology.fuel, ResourceKind.PRODUCTION)
        ]
        roles += [
            (u, "code", u.fuel, ResourceKind.GENERATION)
            for u in technology.units
            if u.code != plant.plant
        ]
        for node, field, fuel, kind in roles:
            if self._register.get(getattr(node, field)):
                load = configuration.LOAD in (fuel, technology.fuel)
                yield from self.resource(
                    node, field, FOREVER, ResourceKind.CONSUMPTION if load else kind
                )
