"""The rules for unit configuration documents."""

from collections.abc import Iterator
from datetime import date

from documents.formats import configuration
from documents.formats.configuration import ConfigurationDocument
from documents.formats.declaration import Node
from documents.formats.findings import Effect, Finding, Rule, quote
from ingest.rules import common

NO_CODE = Rule("resource-blank", "A64", Effect.REFUSE, "A plant or unit has no code")
TWICE = Rule(
    "resource-repeated", "A64", Effect.REJECT, "A plant or unit is described twice for one date"
)

PROCESSES = ("A36", "A37", "A39")


def check(document: ConfigurationDocument, *, upload: bool) -> Iterator[Finding]:
    yield from common.header(document, types=(configuration.TYPE,))
    yield from common.process(document, *PROCESSES)
    yield from common.series_ids(document, document.series)
    described: set[tuple[str, str, date]] = set()
    for series in document.series:
        yield from common.business_type(
            series, series.business_type, (configuration.PRODUCTION_UNIT,)
        )
        yield from common.valid_eic(series, "area", common.AREA_CODE)
        for area in series.control_areas:
            yield from common.valid_eic(area, "code", common.AREA_CODE)
        for provider in series.providers:
            yield from common.valid_eic(provider, "code", common.PARTY_CODE)
        yield from _check_resource(series.described, "plant", series.valid_from, described)
        for unit in series.technology.units:
            yield from _check_resource(unit, "code", series.valid_from, described)


def _check_resource(
    node: Node, field: str, day: date, described: set[tuple[str, str, date]]
) -> Iterator[Finding]:
    """Check the code of a plant or a unit, and add it to those `described` so far."""
    code = getattr(node, field)
    yield from common.filled(node, field, NO_CODE)
    yield from common.valid_eic(node, field, common.RESOURCE_CODE)
    if code and (field, code, day) in described:
        yield node.finding(TWICE, field, f"{quote(code)} is described twice for {day}. Keep one.")
    described.add((field, code, day))
