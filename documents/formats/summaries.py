"""A long series in a few blocks, so that only those who open it have to read all its steps."""

import hashlib
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from decimal import Decimal

import msgspec

from documents.formats.notice import Notice, Series, Step, ZoneImpact

LONG = 400  # The size from which a notice has summaries.
_FEW_STEPS, _MOST_BLOCKS = 8, 300


@dataclass(frozen=True, slots=True)
class Block(Step):
    """It stands for `count` steps that follow each other, with the worst of their figures."""

    count: int = 0
    highest: Decimal | None = None  # Quantity.
    energy: Decimal | None = None
    money: Decimal | None = None
    digest: str = ""  # Two blocks are equal only if their steps are.

    def totals(self, zone: tzinfo) -> tuple[Decimal | None, Decimal | None]:
        return self.energy, self.money


def size_of(notice: Notice) -> int:
    return sum(1 + len(series.steps) for series in notice.series)


def count_of(steps: Iterable[Step]) -> int:
    """How many steps these are, or stand for."""
    return sum(step.count if isinstance(step, Block) else 1 for step in steps)


def is_summary(series: Series) -> bool:
    return any(isinstance(step, Block) for step in series.steps)


def packed(notice: Notice) -> list[bytes | None]:
    """For each series its blocks, if it needs any."""
    long = size_of(notice) > LONG
    return [
        msgspec.json.encode(_blocks(series)) if long and len(series.steps) > _FEW_STEPS else None
        for series in notice.series
    ]


def unpacked(summary: bytes) -> tuple[Block, ...]:
    return msgspec.json.decode(summary, type=tuple[Block, ...])


def _blocks(series: Series) -> list[Block]:
    """There are about as many as each has steps. A reader needs all, and the steps of a few."""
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
