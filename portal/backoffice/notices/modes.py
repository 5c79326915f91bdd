"""The ways to report an outage: the columns of the guide's table 3, in a provider's words."""

from dataclasses import dataclass

from documents.formats.notice import TRANSMISSION, Notice, Series
from documents.models import ResourceKind


@dataclass(frozen=True)
class OutageMode:
    """One way to report an outage, with the fields and the labels that its form has."""

    key: str  # This is the document's type. A78 has three modes, which add a, b or c.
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


_LEFT = "Power still available"
_HINT = "What remains, not what is lost. 0 if it is fully out."
_ALL_MODES = (
    OutageMode(
        key="A80",
        title="Generation unit",
        kind=ResourceKind.GENERATION,
        fields=("resource",),
        figure=_LEFT,
        hint=_HINT,
        another="Add another unit",
    ),
    OutageMode(
        key="A77",
        title="Whole plant",
        kind=ResourceKind.PRODUCTION,
        fields=("resource",),
        figure=_LEFT,
        hint=_HINT,
        another="Add another plant",
    ),
    OutageMode(
        key="A76",
        title="Consumption unit",
        kind=ResourceKind.CONSUMPTION,
        fields=("resource",),
        figure=_LEFT,
        hint=_HINT,
        another="Add another unit",
    ),
    OutageMode(
        key="A78a",
        title="Border capacity",
        kind=ResourceKind.ASSET,
        fields=("out_area", "in_area", "assets"),
        figure="Transfer capacity left",
        hint=_HINT,
        another="Add the other direction",
    ),
    OutageMode(
        key="A78b",
        title="Network element",
        kind=ResourceKind.ASSET,
        fields=("resource",),
        figure="Capacity still available",
        hint="What remains. Leave it blank for a substation.",
        another="Add another element",
    ),
    OutageMode(
        key="A78c",
        title="Impact on zones",
        kind=ResourceKind.ASSET,
        fields=("assets",),
        figure="",
        hint="",
        another="",
    ),
    OutageMode(
        key="A79",
        title="Offshore grid",
        kind=ResourceKind.ASSET,
        fields=("area", "nominal_mw", "assets"),
        figure="Wind feed-in",
        hint="What is fed in at the time of the outage.",
        another="",
    ),
)
MODES = {mode.key: mode for mode in _ALL_MODES}


def mode_of(notice: Notice, series: Series) -> OutageMode:
    if notice.type != TRANSMISSION:
        return MODES[notice.type]
    if any(step.zones for step in series.steps):
        return MODES["A78c"]
    return MODES["A78a" if series.in_area or series.out_area else "A78b"]
