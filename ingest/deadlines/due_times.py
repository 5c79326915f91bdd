"""When each item is due, and why. Regulation (EU) 543/2013, articles 11 and 12 and the annex."""

import re
from collections.abc import Container, Mapping
from dataclasses import dataclass
from datetime import UTC, date, datetime
from functools import cache
from typing import NamedTuple

from documents.formats import codes
from documents.formats.allocation import TIME_ZONES, Instance
from documents.formats.findings import plural
from documents.formats.items import Item
from documents.formats.localtime import DAY, local, midnight
from documents.formats.periods import FOREVER, HOUR

YEARLY, INTRADAY = "A04", "A07"


class Lead(NamedTuple):
    """How long before an allocation an item is due, such as 2 working days."""

    number: int
    unit: str  # The unit is "hour", "day" or "working day".

    @classmethod
    def parse(cls, text: str) -> "Lead":
        if match := re.fullmatch(r"(\d{1,3}) *(hour|day|working day)s?", text.strip().lower()):
            return cls(int(match[1]), match[2])
        raise ValueError(f"{text!r} is not like '7 days', '2 working days' or '1 hour'")

    def __str__(self) -> str:
        return plural(self.number, self.unit)


REGULATED = {
    YEARLY: Lead(7, "day"),
    "A03": Lead(2, "working day"),
    "A02": Lead(1, "day"),
    "A01": Lead(1, "hour"),
    INTRADAY: Lead(1, "hour"),
}
UNREGULATED = {"A06": Lead(7, "day"), "A08": Lead(2, "working day"), "A09": Lead(2, "working day")}


@cache
def holiday_calendar(name: str) -> Container[date]:
    """Return the holidays for `TARGET`, `none`, or a country with an optional region (`DE-BY`).

    Raises ValueError for any other name.
    """
    import holidays  # This package is slow to import, and rarely needed.

    if name.upper() == "NONE":
        return frozenset()
    if name.upper() == "TARGET":
        return holidays.financial_holidays("XECB")
    country, _, region = name.upper().partition("-")
    try:
        return holidays.country_holidays(country, subdiv=region or None)
    except NotImplementedError:
        raise ValueError(
            f"{name!r} is not TARGET, none, or a country such as BE or DE-BY"
        ) from None


@dataclass(frozen=True)
class Policy:
    """The deadline settings that the regulation leaves to the operator."""

    holidays: str
    leads: Mapping[str, Lead]


class Due(NamedTuple):
    at: datetime
    explanation: str


def due(item: Item, instance: Instance, policy: Policy) -> Due:
    """Return when an item is due for an instance, with an explanation in words."""
    zone = TIME_ZONES[instance.time_zone]

    def told(instant: datetime) -> str:
        there = local(instant, zone)
        return f"{there:%a} {there.day} {there:%b %Y %H:%M %Z}"

    opening = f"Article {item.article}:"
    if not item.in_advance:
        end = instance.allocating.end
        return Due(
            min(end, FOREVER - HOUR) + HOUR,
            f"{opening} 1 hour after the allocation ends, {told(end)}.",
        )

    gate, event = instance.allocating.start, "the allocation starts"
    if instance.contract != INTRADAY:
        gate, event = (instance.bidding.end if instance.bidding else gate), "gate closure"
    lead = REGULATED.get(instance.contract) or policy.leads[instance.contract]
    at, skipped = _before(gate, lead, instance, policy)
    contract = codes.CONTRACT_TYPES.title(instance.contract).lower()
    words = f"{opening} for {contract} capacity, {lead} before {event}, {told(gate)}."
    if instance.contract not in REGULATED:
        words += " The regulation names no time for this contract, so the operator has set it."
    if skipped:
        words += f" Holidays not counted: {', '.join(f'{d.day} {d:%b}' for d in sorted(skipped))}."
    if instance.contract == YEARLY:
        # This looks at noon, because the year may start at the midnight of a neighbouring zone.
        year = (min(instance.delivery.start, FOREVER - DAY) + 12 * HOUR).year
        if (cap := midnight(date(year - 1, 12, 16), TIME_ZONES["CET"])) < at:
            return Due(
                cap,
                f"{words} That is too late: the limit is the end of 15 Dec {year - 1} in Brussels.",
            )
    return Due(at, words)


def _before(
    gate: datetime, lead: Lead, instance: Instance, policy: Policy
) -> tuple[datetime, list[date]]:
    """Return the instant that is `lead` before `gate`, and the holidays that were not counted.

    A lead in days keeps the time of day in the instance's time zone.
    """
    if lead.unit == "hour":
        return gate - lead.number * HOUR, []
    clock, left, skipped = local(gate, TIME_ZONES[instance.time_zone]), lead.number, []
    while left:
        clock -= DAY
        if lead.unit == "day":
            left -= 1
        elif clock.weekday() < 5 and clock.date() in holiday_calendar(policy.holidays):
            skipped.append(clock.date())
        elif clock.weekday() < 5:
            left -= 1
    return clock.astimezone(UTC), skipped
