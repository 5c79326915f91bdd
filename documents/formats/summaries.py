"""Summaries of long series, so that a list of notices need not read all their steps.

A series of 10,000 steps is also stored as 100 blocks of 100 steps each. A block can be used like a
step, and holds the worst figures of the steps that it stands for. Lists read only the blocks, and
the exact steps are read where they are needed.
"""

import hashlib
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import tzinfo
from decimal import Decimal

import msgspec

from documents.formats.notice import Notice, Series, Step, ZoneImpact

LONG = 400  # A notice has summaries if its `size_of` is above this.
_FEW_STEPS = 8  # A series with no more steps than this has no summary, even in a long notice.
_MOST_BLOCKS = 300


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
    count = 0
    for step in steps:
        count += step.count if isinstance(step, Block) else 1
    return count


def is_summary(series: Series) -> bool:
    """Return whether a series holds blocks in place of some of its exact steps."""
    return any(isinstance(step, Block) for step in series.steps)


def packed(notice: Notice) -> list[bytes | None]:
    """Return each series' blocks as JSON, or None for a series that needs no summary."""
    is_long = size_of(notice) > LONG
    summaries: list[bytes | None] = []
    for series in notice.series:
        if is_long and len(series.steps) > _FEW_STEPS:
            summaries.append(msgspec.json.encode(_blocks(series)))
        else:
            summaries.append(None)
    return summaries


def unpacked(summary: bytes) -> tuple[Block, ...]:
    return msgspec.json.decode(summary, type=tuple[Block, ...])


def _blocks(series: Series) -> list[Block]:
    """Split a series into blocks, with about as many blocks as each has steps.

    That costs a reader least, because it needs all the blocks and the steps of only a few.
    """
    steps = series.steps
    steps_per_block = max(math.isqrt(len(steps)), math.ceil(len(steps) / _MOST_BLOCKS))
    blocks = []
    for first in range(0, len(steps), steps_per_block):
        blocks.append(_block(series, steps[first : first + steps_per_block]))
    return blocks


def _block(series: Series, steps: Sequence[Step]) -> Block:
    # A step's figures say what remains available, so the lowest is the worst.
    return Block(
        start_at=min(step.start_at for step in steps),
        end_at=max(step.end_at for step in steps),
        quantity=_lowest(step.quantity for step in steps),
        installed=_lowest(step.installed for step in steps),
        feed_in=_lowest(step.feed_in for step in steps),
        amount=_lowest(step.amount for step in steps),
        resolution=steps[0].resolution,
        zones=_worst_for_each_zone(steps),
        count=len(steps),
        highest=_highest(step.quantity for step in steps),
        energy=series.energy(steps),
        money=series.money(steps),
        digest=hashlib.blake2b(msgspec.json.encode(steps), digest_size=8).hexdigest(),
    )


def _worst_for_each_zone(steps: Sequence[Step]) -> tuple[ZoneImpact, ...]:
    """Return the most import and the most export that each zone loses in any of the steps."""
    by_area: dict[str | None, list[ZoneImpact]] = {}
    for step in steps:
        for impact in step.zones:
            by_area.setdefault(impact.area, []).append(impact)

    worst = []
    for area, impacts in by_area.items():
        import_mw = _highest(impact.import_mw for impact in impacts)
        export_mw = _highest(impact.export_mw for impact in impacts)
        worst.append(ZoneImpact(area, import_mw, export_mw))
    return tuple(worst)


def _known(figures: Iterable[Decimal | None]) -> list[Decimal]:
    known = []
    for figure in figures:
        if figure is not None:
            known.append(figure)
    return known


def _lowest(figures: Iterable[Decimal | None]) -> Decimal | None:
    return min(_known(figures), default=None)


def _highest(figures: Iterable[Decimal | None]) -> Decimal | None:
    return max(_known(figures), default=None)
