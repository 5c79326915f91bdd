"""Tables with a row for each time and a column for each series.

`availability/?layout=wide` and `availability/table/` choose different columns, and are both made
here.
"""

from collections.abc import Iterable, Sequence
from datetime import datetime
from decimal import Decimal
from functools import cache
from itertools import repeat
from typing import NamedTuple

import numpy as np

from documents.formats.losses import MEGA, megawatts
from documents.formats.periods import EPOCH
from documents.queries import time_limit
from documents.queries.levels import Array, Profile
from portal.sums.parameters import TooFine

MAX_CELLS = 2_000_000
MAX_COLUMNS = 16_000


class PowerTable(NamedTuple):
    header: list[str]
    rows: Iterable[Sequence[object]]


class WideColumn(NamedTuple):
    heading: str
    levels: Profile | None  # None is zero throughout.
    # If this is given, the column holds its MWh in each row. A mean is too rough to work them out.
    energy_of: Profile | None = None


def instants_at(edges: Array) -> list[datetime]:
    """Return a profile's edges, which are microseconds since 1970, as instants."""
    offsets = edges.astype("timedelta64[us]").tolist()
    return [EPOCH + offset for offset in offsets]


def in_millions(values: Array) -> Iterable[Decimal | int]:
    """Convert watts to MW, or watt-hours to MWh, exactly. Whole ones stay ints, for speed."""
    if (values % MEGA).any():
        return map(cache(megawatts), values.tolist())  # The same power comes again and again.
    whole_millions: list[int] = (values // MEGA).tolist()
    return whole_millions


def wide_table(columns: list[WideColumn]) -> PowerTable:
    """Return the columns after `start` and `end`. A row ends wherever any column changes."""
    header = ["start", "end"]
    all_edges = []
    for column in columns:
        header.append(column.heading)
        if column.levels:
            all_edges.append(column.levels.edges)
    if not all_edges:
        return PowerTable(header, ())

    edges = np.unique(np.concatenate(all_edges))
    if len(edges) * len(columns) > MAX_CELLS or len(columns) > MAX_COLUMNS:
        limits = f"{MAX_CELLS:,} cells and {MAX_COLUMNS:,} columns"
        raise TooFine(f"A wide table has up to {limits}. Take a resolution, or narrow the filter.")
    instants = instants_at(edges)
    cells: list[Iterable[object]] = [instants[:-1], instants[1:]]
    for column in columns:
        time_limit.check()
        if column.energy_of:
            cells.append(in_millions(column.energy_of.watt_hours(edges)))
        elif column.levels:
            cells.append(in_millions(column.levels.on(edges).watts))
        else:
            cells.append(repeat(0))
    return PowerTable(header, zip(*cells, strict=False))
