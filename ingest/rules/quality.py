"""Rules that flag what is allowed, but worth knowing before acting on a notice."""

from collections.abc import Iterator

from documents.formats.declaration import Node
from documents.formats.findings import Effect, Finding, Rule
from documents.formats.notice import GENERATION, PRODUCTION, Notice, Series

ABOVE_NOMINAL = Rule(
    "available-above-nominal", "A42", Effect.FLAG, "More power is available than the nominal power"
)
IMPLAUSIBLE = Rule(
    "nominal-implausible",
    "A42",
    Effect.FLAG,
    "The nominal power is over 10,000 MW, which no plant in Europe has",
)
NO_NOMINAL = Rule(
    "nominal-unknown",
    "A64",
    Effect.FLAG,
    "The register has no nominal power for an upload, so totals leave it out",
)
CREATED_AFTER_END = Rule(
    "created-after-end",
    "A04",
    Effect.FLAG,
    "The document was created after its end, so it may have been known before its publication time",
)

# Europe's largest plants have about 6,000 MW. A size above this is a slip, such as kW for MW.
_LARGEST_PLAUSIBLE_MW = 10_000


def _implausible_sizes(notice: Notice) -> Iterator[str]:
    if notice.type not in (PRODUCTION, GENERATION):
        return
    for series in notice.series:
        if series.nominal_mw is not None and series.nominal_mw > _LARGEST_PLAUSIBLE_MW:
            yield f"The nominal power is {series.nominal_mw} MW. Check that it is not in kW."


def _above_nominal(notice: Notice) -> Iterator[str]:
    for series in notice.series:
        quantities = []
        for step in series.steps:
            if step.quantity is not None:
                quantities.append(step.quantity)
        if not quantities or series.nominal_mw is None:
            continue
        highest = max(quantities)
        if highest > series.nominal_mw:
            yield f"{highest} MW is available, of a nominal {series.nominal_mw} MW."


def of_any_format(imported: Notice, *, dates_hold: bool) -> Iterator[Finding]:
    """Check a notice that did not come as XML.

    `dates_hold` is true if its data source says when each message was really published.
    """
    for message in _above_nominal(imported):
        yield Finding(ABOVE_NOMINAL, 1, "", message)
    for message in _implausible_sizes(imported):
        yield Finding(IMPLAUSIBLE, 1, "", message)
    if not dates_hold and is_created_after_end(imported):
        yield Finding(CREATED_AFTER_END, 1, "", "It was published after its end.")


def check(document: Node, notice: Notice, *, upload: bool) -> Iterator[Finding]:
    for message in _above_nominal(notice):
        yield document.finding(ABOVE_NOMINAL, "series", message)
    for message in _implausible_sizes(notice):
        yield document.finding(IMPLAUSIBLE, "series", message)
    if upload and any(_lacks_nominal_power(series) for series in notice.series):
        yield document.finding(NO_NOMINAL, "series", "The register has no nominal power for it.")
    if not upload and is_created_after_end(notice):
        yield document.finding(CREATED_AFTER_END, "created_at", "is after the document's end.")


def _lacks_nominal_power(series: Series) -> bool:
    return bool(series.plant and series.steps) and series.nominal_mw is None


def is_created_after_end(imported: Notice) -> bool:
    # Compiled downloads and problem statements come after the fact, so they lose no history.
    if imported.compiled or imported.problem or not imported.end_at:
        return False
    return (imported.announced_at or imported.created_at) > imported.end_at
