"""A provider may add plants and units in its own areas, and change those that are its own."""

from collections.abc import Iterator

from documents.formats import configuration
from documents.formats.declaration import Node
from documents.formats.findings import Finding
from documents.formats.notice import Notice
from documents.formats.periods import FOREVER
from documents.models import ResourceKind
from ingest.handlers.base import Handler
from ingest.stages.admission import Admission
from ingest.stages.completion import RegisterExtract


class ConfigurationHandler(Handler[configuration.ConfigurationDocument, None]):
    stands_alone = False

    def check_rights(
        self, document: configuration.ConfigurationDocument, notice: Notice, admission: Admission
    ) -> Iterator[Finding]:
        for plant in document.series:
            yield from _check_areas(admission, plant)
            yield from _check_resources(admission, plant)

    def completed(self, notice: Notice, register: RegisterExtract) -> Notice:
        """Leave the notice as it is. It fills the register, and takes nothing from it."""
        return notice


def _check_areas(admission: Admission, series: configuration.TimeSeries) -> Iterator[Finding]:
    yield from admission.one_area_of(series, "area")
    for area in series.control_areas:
        if not (series.area and admission.atlas.related(series.area, area.code)):
            yield from admission.one_area_of(area, "code")


def _check_resources(admission: Admission, series: configuration.TimeSeries) -> Iterator[Finding]:
    """Check that the plant and its units are the provider's, or are new to the register."""
    technology, plant = series.technology, series.described

    def check(node: Node, field: str, fuel: str, kind: ResourceKind) -> Iterator[Finding]:
        if configuration.LOAD in (fuel, technology.fuel):
            kind = ResourceKind.CONSUMPTION
        if admission.register.get(getattr(node, field)):
            yield from admission.resource(node, field, FOREVER, kind)

    yield from check(plant, "plant", technology.fuel, ResourceKind.PRODUCTION)
    for unit in technology.units:
        if unit.code != plant.plant:
            yield from check(unit, "code", unit.fuel, ResourceKind.GENERATION)
