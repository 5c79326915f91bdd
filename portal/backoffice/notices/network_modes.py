"""The types of network document that the form offers, with their fields and choices."""

from typing import NamedTuple

from documents.formats.network import (
    COSTS,
    COUNTERTRADING,
    CRITICAL_ELEMENTS,
    EXPANSION,
    REDISPATCH,
)
from portal.backoffice.forms.nested import Values


class NetworkMode(NamedTuple):
    """One type of network document, with the fields that each of its parts has."""

    key: str
    title: str
    fields: tuple[str, ...]
    another: str  # This is the label of the button that adds a part.
    figure: str = ""  # This is the label of a step's figure. Without it, a part has no steps.

    @property
    def reports_measures(self) -> bool:
        """Say whether each part is a measure that was taken: a redispatch or a countertrade."""
        return self.key in (REDISPATCH, COUNTERTRADING)


BORDER_FIELDS = ("out_area", "in_area")
REASON_FIELDS = ("reason", "text")
_MEASURE_FIELDS = ("direction", "measure", "start", "end")
_ALL_MODES = (
    NetworkMode(
        REDISPATCH,
        "Redispatch",
        (*BORDER_FIELDS, "resource_type", "assets", *_MEASURE_FIELDS, *REASON_FIELDS),
        "Add another measure",
        "Redispatched",
    ),
    NetworkMode(
        COUNTERTRADING,
        "Countertrading",
        (*BORDER_FIELDS, *_MEASURE_FIELDS, *REASON_FIELDS),
        "Add another measure",
        "Change in cross-zonal exchange",
    ),
    NetworkMode(
        COSTS,
        "Congestion costs",
        ("business_type", "area", "month", "amount", "currency"),
        "Add another cost",
    ),
    NetworkMode(
        EXPANSION,
        "Expansion project",
        ("business_type", *BORDER_FIELDS, "assets", "completed_on", "start", "end", "text"),
        "Add the other direction",
        "Change in transfer capacity (MW)",
    ),
    NetworkMode(
        CRITICAL_ELEMENTS,
        "Critical elements",
        (*BORDER_FIELDS, "assets", "year", "text"),
        "Add the other direction",
    ),
)
MODES = {mode.key: mode for mode in _ALL_MODES}
# The field `measure` has one of these keys: MW, or MWh in each so many minutes.
INTERVAL_MINUTES = {"MAW": None, "15": 15, "30": 30, "60": 60}
OFFERED_DIRECTIONS = ("A01", "A02", "A03")
OFFERED_RESOURCE_TYPES = ("A04", "A05")
OFFERED_REASONS = ("B24", "B25", "B22", "B23", "B26", "A96", "A97", "A98")


def mode_of(part: Values) -> NetworkMode:
    return MODES.get(part.get("mode_key") or "", MODES[REDISPATCH])
