"""Summaries of long series in a few blocks, so that only opening a notice reads all its steps."""

import hashlib
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from decimal import Decimal

import msgspec

from documents.formats.notice import Notice, Series, Step, ZoneImpact

LONG = 400  # A notice has summaries if its `size_of` is above this.
_FEW_STEPS, _MOST_BLOCKS = 8, 300


@dataclass(frozen=True, slots=True)
class Block(Step):
    """A summary of `count` consecutive steps, which holds the worst of their figures."""

    count: int = 0
    highest: Decimal | None = None  # This is the highest quantity of the steps.
    energy: Decimal | None = None
    money: Decimal | None = None
    digest: str = ""  # Two blocks are equal only if their steps are.

    def totals(self, zone: tzinfo) -> tuple[Decimal | None, Decimal | None]:
        return self.energy, self.money


def size_of(notice: Notice) -> int:
    """Return the number of series and steps in a notice."""
    return sum(1 + len(series.steps) for series in notice.series)


def count_of(steps: Iterable[Step]) -> int:
    """Return the number of steps, counting a block as all the steps that it stands for."""
    return sum(step.count if isinstance(step, Block) else 1 for step in steps)


def is_summary(series: Series) -> bool:
    return any(isinstance(step, Block) for step in series.steps)


def packed(notice: Notice) -> list[bytes | None]:
    """Return each series' blocks as JSON, or None for a series that needs no summary."""
    long = size_of(notice) > LONG
    return [
        msgspec.json.encode(_blocks(series)) if long and len(series.steps) > _FEW_STEPS else None
        for series in notice.series
    ]


def unpacked(summary: bytes) -> tuple[Block, ...]:
    return msgspec.json.decode(summary, type=tuple[Block, ...])


def _blocks(series: Series) -> list[Block]:
    """Split a series into blocks, with about as many blocks as each has steps.

    That costs a reader least, because it needs all the blocks and the steps of only a few.
    """
    steps = series.steps
    each = max(math.isqrt(len(steps)), math.ceil(len(steps) / _MOST_BLOCKS))
    return [_block(series, steps[first : first + each]) for first in range(0, len(steps), each)]


def _block(series: Series, steps: Sequence[Step]) -> Block:
    def known(name: str, of: Iterable[object] = steps) -> list[Decimal]:
        return [value for one in of if (value := getattr(one, name)) is not None]

    impacts = [zone for step in steps for zone in step.zones]
    zones = []
    for area in dict.fromkeys(zone.area for zone in impacts):
        own = [zone for zone in impacts if zone.area == area]
        lost = (max(known(name, own), default=None) for name in ("import_mw", "export_mw"))
        zones.append(ZoneImpact(area, *lost))
    lowest = {
        name: min(known(name), default=None)
        for name in ("quantity", "installed", "feed_in", "amount")
    }
    return Block(
        start_at=min(step.start_at for step in steps),
        end_at=max(step.end_at for step in steps),
        **lowest,
        resolution=steps[0].resolution,
        zones=tuple(zones),
        count=len(steps),
        highest=max(known("quantity"), default=None),
        energy=series.energy(steps),
        money=series.money(steps),
        digest=hashlib.blake2b(msgspec.json.encode(steps), digest_size=8).hexdigest(),
    )
