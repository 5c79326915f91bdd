"""The power that generation outages take out, as binary records that are quick to add up.

A loss is the power that one step of an outage takes out: a unit of 400 MW with 150 MW available has
a loss of 250,000,000 W. Each revision stores its losses in its own row. So a total over a year
(`documents.queries.losses`) reads them straight into NumPy, without joining series and steps.
"""

import struct
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from typing import NamedTuple

from documents.formats.notice import GENERATION, PLANNED, PRODUCTION, Notice
from documents.formats.periods import ticks
from documents.formats.text import short_hash

# Whole watts add up exactly, as floats would not. A figure that is finer than a watt is a fraction.
Watts = int | Fraction
MEGA = 1_000_000

# A record holds one of these two in place of the power.
UNKNOWN = -1  # The notice lacks the nominal or the available power.
IRREGULAR = -2  # The power is not `regular`, so its exact value must be read from the notice.


class Loss(NamedTuple):
    """The power lost in one step of an outage. Times are `ticks`, and codes are `key_of` hashes."""

    start: int
    end: int
    watts: Watts
    # This is the key of the unit or whole plant that is out, or minus the series' number if the
    # series names none.
    resource: int
    plant: int
    unit: int
    area: int
    fuel: int
    whole_plant: bool
    planned: bool


# These are the fields of a `Loss`: eight 64-bit integers, and two booleans.
RECORD = struct.Struct("<8q2?")
# A revision's first twenty records are in `Revision.losses`, which every total reads. The few
# revisions that have more keep the rest in `Revision.more_losses`, which takes a second query.
FIRST_BYTES = 20 * RECORD.size


def watts(mw: Decimal | int) -> Watts:
    """Convert megawatts to watts without rounding."""
    numerator, denominator = mw.as_integer_ratio()
    whole_watts, remainder = divmod(numerator * MEGA, denominator)
    if remainder:
        return Fraction(numerator * MEGA, denominator)
    return whole_watts


def megawatts(power: Watts) -> Decimal:
    return Decimal(power.numerator) / (power.denominator * MEGA)


def regular(power: Watts) -> bool:
    """Return whether a power is a whole number so small that millions of them add up in 64 bits."""
    return type(power) is int and abs(power) < 2**40


@lru_cache(maxsize=16384)
def key_of(code: str | None) -> int:
    """Return the integer that stands for a code in a record, or 0 for no code."""
    return short_hash(code) if code else 0


def resource_key(type: str, code: str) -> int:
    """Return the key of what is out. A plant and its only unit may have one code, but two keys."""
    return key_of(f"{type} {code}")


def of(notice: Notice) -> list[Loss]:
    """Return a loss for each step of an active production or generation outage."""
    if notice.type not in (PRODUCTION, GENERATION) or notice.status != "active":
        return []

    losses = []
    for number, series in enumerate(notice.series, 1):
        code = notice.what_is_out(series)
        resource = resource_key(notice.type, code) if code else -number
        plant = key_of(series.plant)
        unit = key_of(series.local_code or series.unit)
        area = key_of(series.area)
        fuel = key_of(series.fuel)
        for step in series.steps:
            mw = notice.unavailable(series, step)
            loss = Loss(
                start=ticks(step.start_at),
                end=ticks(step.end_at),
                watts=UNKNOWN if mw is None else watts(mw),
                resource=resource,
                plant=plant,
                unit=unit,
                area=area,
                fuel=fuel,
                whole_plant=notice.type == PRODUCTION,
                planned=series.business_type == PLANNED,
            )
            losses.append(loss)
    return losses


def packed(notice: Notice) -> tuple[bytes | None, bytes | None]:
    """Return a notice's losses as bytes in two parts: the first `FIRST_BYTES`, and the rest.

    A part that would be empty is None.
    """
    records = []
    for loss in of(notice):
        if regular(loss.watts):
            records.append(RECORD.pack(*loss))
        else:
            records.append(RECORD.pack(*loss._replace(watts=IRREGULAR)))
    data = b"".join(records)
    return data[:FIRST_BYTES] or None, data[FIRST_BYTES:] or None
