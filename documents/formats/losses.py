"""What a generation outage takes out, packed into one value, so that a sum needs no join."""

from decimal import Decimal
from typing import NamedTuple

import msgspec

from documents.formats.notice import GENERATION, PLANNED, PRODUCTION, Notice
from documents.formats.periods import ticks

Power = int | Decimal  # Whole megawatts add up much faster as integers.


class Loss(NamedTuple):
    """One series."""

    whole_plant: bool
    plant: str | None
    unit: str | None
    area: str | None
    fuel: str | None
    planned: bool
    steps: list[tuple[int, int, Power | None]]  # Start, end, and the power that is out if known.


unpacked = msgspec.msgpack.Decoder(list[Loss]).decode


def packed(notice: Notice) -> bytes | None:
    if notice.type not in (PRODUCTION, GENERATION) or notice.status != "active":
        return None
    return msgspec.msgpack.encode(
        [
            (
                *(notice.type == PRODUCTION, _plain(s.plant), _plain(s.unit), _plain(s.area)),
                *(s.fuel, s.business_type == PLANNED),
                [
                    (ticks(step.start_at), ticks(step.end_at), _power(notice.unavailable(s, step)))
                    for step in s.steps
                ],
            )
            for s in notice.series
        ]
    )


def _plain(code: str | None) -> str | None:
    return code and str(code)


def _power(mw: Decimal | None) -> Power | None:
    return int(mw) if mw is not None and mw < 2**31 and mw == int(mw) else mw
