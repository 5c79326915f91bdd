"""What each notice adds to the mean power that is out in a period, net of overlaps.

A unit of 1,000 MW has a notice of 600 MW for a whole day, and one of 1,000 MW for half of it. Their
peaks add up to 1,600 MW. But the deeper one counts while both run, so their shares are 300 and
500 MW, and these add up to the day's mean of 800 MW.
"""

from collections import defaultdict
from decimal import Decimal
from typing import NamedTuple

from documents.formats.periods import ticks
from documents.queries.availability import generation_outages
from documents.queries.levels import ZERO, megawatt_hours
from documents.queries.losses import counted, selected_losses
from documents.queries.selection import Selection


class MeanShares(NamedTuple):
    by_revision: dict[int, Decimal]
    unknown: set[int]  # These revisions take out an unknown power.

    @property
    def total(self) -> Decimal:
        return sum(self.by_revision.values(), ZERO)


def mean_shares(selection: Selection) -> MeanShares:
    """Return the shares in MW, for a selection that has a start and a later end."""
    span = selection.period()
    rows = generation_outages(selection).values_list("id", "losses")
    outages = counted(selected_losses(rows, selection, span))
    parts = outages.parts
    start, end = ticks(span.start), ticks(span.end)
    lengths = parts.end.clip(start, end) - parts.start.clip(start, end)
    revisions = outages.revisions[parts.row]

    # Python's own integers hold these products, which would overflow NumPy's.
    watt_ticks: dict[int, int] = defaultdict(int)
    columns = (revisions.tolist(), parts.watts.tolist(), lengths.tolist())
    for revision, watts, length in zip(*columns, strict=True):
        watt_ticks[revision] += watts * length
    hours = Decimal((span.end - span.start).total_seconds()) / 3600
    by_revision = {}
    for revision, energy in watt_ticks.items():
        by_revision[revision] = megawatt_hours(energy) / hours
    return MeanShares(by_revision, outages.unknown)
