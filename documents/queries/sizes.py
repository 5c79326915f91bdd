"""The size of the unit that a notice is on: the nominal power from which its losses are measured.

A notice says how much power stays available, so the power that is out is the size less that. The
notice and the register may each give a nominal power, and `size_of` decides between them.

The results are stored beside each series, and `ingest.register.sizing` renews them whenever the
register changes. So totals read them at no cost.
"""

from collections.abc import Sequence
from dataclasses import replace
from datetime import datetime
from decimal import Decimal
from typing import Any, NamedTuple

from django.db.models import Q

from documents import models
from documents.formats import losses
from documents.formats.findings import Effect, Rule
from documents.formats.notice import Notice, Series
from documents.formats.periods import FOREVER, Span
from documents.formats.values import plain
from documents.models.series import OVERRULED
from documents.queries.resources import Registered, RegisteredPower

ABOVE_REGISTER = Rule(
    "above-register",
    "A42",
    Effect.FLAG,
    "The nominal power is over one and a half times the register’s, which totals use instead",
)
MOST_ABOVE_REGISTER = Decimal("1.5")


class Size(NamedTuple):
    """The nominal power that totals use for a series, from some time on."""

    since: datetime
    mw: Decimal | None


Sizes = tuple[Size, ...]  # This is empty where a series' own nominal power holds throughout.


def size_of(nominal_mw: Decimal | None, power: RegisteredPower) -> Decimal | None:
    """Return a notice's size, given its own nominal power and the register's for that time.

    A table has a unit at 450 MW. A notice that says 600 is 600 MW large. One that says nothing is
    450, and so is one that says 4,500. Once the table has the unit at 0 MW, all three are 0.
    """
    if nominal_mw is None:
        return power.mw
    # Only a described power overrules a notice. One that was learned from other notices is no more
    # to be trusted than this notice's own.
    if power.described and power.mw is not None and nominal_mw > MOST_ABOVE_REGISTER * power.mw:
        return power.mw
    return nominal_mw


def sizes_during(nominal_mw: Decimal | None, registered: Registered, span: Span) -> Sizes:
    """Return a notice's size from the start of a span, and from each later change within it."""
    sizes = [Size(span.start, size_of(nominal_mw, registered.power_at(span.start)))]
    for power in registered.powers:
        if span.start < power.since < span.end:
            mw = size_of(nominal_mw, power)
            if mw != sizes[-1].mw:
                sizes.append(Size(power.since, mw))
    if sizes == [Size(span.start, nominal_mw)]:
        return ()
    return tuple(sizes)


def as_totalled(notice: Notice, sizes: Sequence[Sizes]) -> Notice:
    """Return a notice as totals count it, given the `sizes` of each of its series.

    A series whose size changes becomes one series for each size. Say a notice gives no nominal
    power and leaves 100 MW available through May and June. The register raises the unit from 400
    to 450 MW on 1 June. Then 300 MW are out in May, and 350 MW in June.
    """
    if not any(sizes):
        return notice
    sized_series: list[Series] = []
    for series, sizes_of_series in zip(notice.series, sizes, strict=True):
        if not sizes_of_series:
            sized_series.append(series)
            continue
        ends = [size.since for size in sizes_of_series[1:]] + [FOREVER]
        for size, end in zip(sizes_of_series, ends, strict=True):
            sized_series.append(_part_of(series, Span(size.since, end), size.mw))
    return replace(notice, series=tuple(sized_series))


def _part_of(series: Series, span: Span, nominal_mw: Decimal | None) -> Series:
    steps = []
    for step in series.steps:
        if step.span.overlaps(span):
            steps.append(step.during(max(step.start_at, span.start), min(step.end_at, span.end)))
    return replace(series, nominal_mw=nominal_mw, steps=tuple(steps))


def power_columns(shown: Notice, sizes: Sequence[Sizes] = ()) -> dict[str, Any]:
    """Return the columns of a revision that follow from its size.

    Lists are filtered and ordered by what a notice shows, and totals add up its losses.
    """
    peak = shown.peak_mw()
    first_losses, more_losses = losses.packed(as_totalled(shown, sizes))
    return {
        "peak_mw": None if peak is None else float(peak),
        "losses": first_losses,
        "more_losses": more_losses,
    }


def documents_above_register(series: Q) -> set[str]:
    """Return the documents that now have one of these series, with a power that is overruled."""
    overruled = models.Series.objects.filter(series, OVERRULED)
    revisions = models.Revision.objects.filter(id__in=overruled.values("revision"))
    return set(revisions.current().filter(status="active").values_list("document", flat=True))


def to_json(sizes: Sizes) -> list[list[str | None]] | None:
    """Return the value of the column `Series.sizes`."""
    if not sizes:
        return None
    pairs = []
    for size in sizes:
        mw = None if size.mw is None else plain(size.mw)
        pairs.append([size.since.isoformat(), mw])
    return pairs


def from_json(pairs: list[list[Any]] | None) -> Sizes:
    sizes = []
    for since, mw in pairs or ():
        sizes.append(Size(datetime.fromisoformat(since), None if mw is None else Decimal(mw)))
    return tuple(sizes)
