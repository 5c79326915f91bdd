"""The ways to report an outage: the columns of the guide's table 3, in a provider's words."""

from dataclasses import dataclass

from documents.formats.notice import TRANSMISSION, Notice, Series
from documents.models import ResourceKind


@dataclass(frozen=True)
class OutageMode:
    """One way to report an outage, with the fields and the labels that its form has."""

    key: str
    title: str
    kind: ResourceKind
    fields: tuple[str, ...]
    figure: str  # What the one figure of a step means. Mode c has two for each zone instead.
    hint: str
    # The label of the button that adds a series. It is empty if there can be only one.
    another: str

    @property
    def zoned(self) -> bool:
        """Say whether the outage's bidding zone follows from its resource."""
        return self.kind is not ResourceKind.ASSET


_LEFT, _HINT = "Power still available", "What remains, not what is lost. 0 if it is fully out."
_ONE, _ASSET = ("resource",), ResourceKind.ASSET
MODES = {
    mode.key: mode
    for mode in (
        OutageMode(
            "A80",
            "Generation unit",
            ResourceKind.GENERATION,
            _ONE,
            _LEFT,
            _HINT,
            "Add another unit",
        ),
        OutageMode(
            "A77", "Whole plant", ResourceKind.PRODUCTION, _ONE, _LEFT, _HINT, "Add another plant"
        ),
        OutageMode(
            "A76",
            "Consumption unit",
            ResourceKind.CONSUMPTION,
            _ONE,
            _LEFT,
            _HINT,
            "Add another unit",
        ),
        OutageMode(
            "A78a",
            "Border capacity",
            _ASSET,
            ("out_area", "in_area", "assets"),
            "Transfer capacity left",
            _HINT,
            "Add the other direction",
        ),
        OutageMode(
            "A78b",
            "Network element",
            _ASSET,
            _ONE,
            "Capacity still available",
            "What remains. Leave it blank for a substation.",
            "Add another element",
        ),
        OutageMode("A78c", "Impact on zones", _ASSET, ("assets",), "", "", ""),
        OutageMode(
            "A79",
            "Offshore grid",
            _ASSET,
            ("area", "nominal_mw", "assets"),
            "Wind feed-in",
            "What is fed in at the time of the outage.",
            "",
        ),
    )
}


def mode_of(notice: Notice, series: Series) -> OutageMode:
    if notice.type != TRANSMISSION:
        return MODES[notice.type]
    if any(step.zones for step in series.steps):
        return MODES["A78c"]
    return MODES["A78a" if series.in_area or series.out_area else "A78b"]
