"""When each data item is due, by Regulation (EU) 543/2013, articles 11 and 12 and the annex.

An auction's results are due 1 hour after its allocation period ends. The offered and the already
allocated capacity are due in advance, by a lead that depends on the contract. The lead counts back
from gate closure, which is the end of the bidding period, or else the start of the allocation
period. These examples are in the CET zone, with the holidays of TARGET:

    contract  lead            gate closure            due
    daily     1 hour          Thu 26 Mar 2026 10:00   Thu 26 Mar 09:00
    weekly    1 day           Sun 29 Mar 2026 12:00   Sat 28 Mar 12:00  (1)
    monthly   2 working days  Tue  7 Apr 2026 14:00   Wed  1 Apr 14:00  (2)
    yearly    7 days          Tue  1 Dec 2026 14:00   Tue 24 Nov 14:00
    yearly    7 days          Mon 28 Dec 2026 14:00   Wed 16 Dec 00:00  (3)

1. Days keep the time on the clock. Summer time starts that night, so this lead is 23 hours.
2. Easter Monday, the weekend and Good Friday are not counted.
3. Capacity for 2027 is due by the end of 15 December 2026 in Brussels, whatever the lead gives.

Intraday capacity is due 1 hour before the allocation period starts, whenever the bidding ends.
"""

import re
from collections.abc import Container, Mapping
from dataclasses import dataclass
from datetime import UTC, date, datetime, tzinfo
from functools import cache
from typing import NamedTuple

from documents.formats import codes
from documents.formats.allocation import TIME_ZONES, Instance
from documents.formats.findings import plural
from documents.formats.items import Item
from documents.formats.localtime import DAY, local, midnight
from documents.formats.periods import FOREVER, HOUR

# These are codes of contract types.
DAILY = "A01"
WEEKLY = "A02"
MONTHLY = "A03"
YEARLY = "A04"
INTRADAY = "A07"


class Lead(NamedTuple):
    """How long before an allocation an item is due, such as 2 working days."""

    number: int
    unit: str  # The unit is "hour", "day" or "working day".

    @classmethod
    def parse(cls, text: str) -> "Lead":
        match = re.fullmatch(r"(\d{1,3}) *(hour|day|working day)s?", text.strip().lower())
        if match is None:
            raise ValueError(f"{text!r} is not like '7 days', '2 working days' or '1 hour'")
        return cls(int(match[1]), match[2])

    def __str__(self) -> str:
        return plural(self.number, self.unit)


REGULATED = {
    YEARLY: Lead(7, "day"),
    MONTHLY: Lead(2, "working day"),
    WEEKLY: Lead(1, "day"),
    DAILY: Lead(1, "hour"),
    INTRADAY: Lead(1, "hour"),
}
# The regulation names no time for these contracts. The operator may change these defaults.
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
class DeadlinePolicy:
    """The deadline settings that the regulation leaves to the operator."""

    holidays: str  # This is a name that `holiday_calendar` knows.
    leads: Mapping[str, Lead]  # These are the leads of the unregulated contracts, by their code.


class Due(NamedTuple):
    """A deadline, and the sentences that tell the provider how it was worked out."""

    at: datetime
    explanation: str


def due(item: Item, instance: Instance, policy: DeadlinePolicy) -> Due:
    """Return when an item is due for an instance, with an explanation in words."""
    if item.in_advance:
        return _due_in_advance(item, instance, policy)
    return _due_after_allocation(item, instance)


def _due_after_allocation(item: Item, instance: Instance) -> Due:
    end = instance.allocating.end
    due_at = min(end, FOREVER - HOUR) + HOUR  # A date in the year 9999 must not overflow.
    end_in_words = _local_time_in_words(end, TIME_ZONES[instance.time_zone])
    return Due(due_at, f"Article {item.article}: 1 hour after the allocation ends, {end_in_words}.")


def _due_in_advance(item: Item, instance: Instance, policy: DeadlinePolicy) -> Due:
    zone = TIME_ZONES[instance.time_zone]
    event, event_at = _event_to_count_back_from(instance)
    is_regulated = instance.contract in REGULATED
    lead = REGULATED[instance.contract] if is_regulated else policy.leads[instance.contract]
    due_at, skipped_holidays = _count_back(event_at, lead, zone, policy)

    contract = codes.CONTRACT_TYPES.title(instance.contract).lower()
    explanation = (
        f"Article {item.article}: for {contract} capacity, {lead} before {event}, "
        f"{_local_time_in_words(event_at, zone)}."
    )
    if not is_regulated:
        explanation += (
            " The regulation names no time for this contract, so the operator has set it."
        )
    if skipped_holidays:
        days = [f"{day.day} {day:%b}" for day in sorted(skipped_holidays)]
        explanation += f" Holidays not counted: {', '.join(days)}."

    if instance.contract == YEARLY:
        year_before = _delivery_year(instance) - 1
        end_of_15_december = midnight(date(year_before, 12, 16), TIME_ZONES["CET"])
        if due_at > end_of_15_december:
            due_at = end_of_15_december
            explanation += (
                f" That is too late: the limit is the end of 15 Dec {year_before} in Brussels."
            )
    return Due(due_at, explanation)


def _event_to_count_back_from(instance: Instance) -> tuple[str, datetime]:
    """Return the name and the time of the event before which capacity must be published."""
    if instance.contract == INTRADAY:
        return "the allocation starts", instance.allocating.start
    if instance.bidding:
        return "gate closure", instance.bidding.end
    return "gate closure", instance.allocating.start


def _delivery_year(instance: Instance) -> int:
    """Return the year that a yearly instance delivers in.

    In Brussels, 2027 starts at 23:00 UTC on 31 December 2026. Twelve hours later it is 2027 in any
    European zone, and in UTC.
    """
    start = min(instance.delivery.start, FOREVER - DAY)
    return (start + 12 * HOUR).year


def _count_back(
    event_at: datetime, lead: Lead, zone: tzinfo, policy: DeadlinePolicy
) -> tuple[datetime, list[date]]:
    """Return the instant that is `lead` before an event, and the holidays that were not counted."""
    if lead.unit == "hour":
        return event_at - lead.number * HOUR, []

    # Subtracting a day from a local time keeps the time on the clock, even if the clocks change.
    local_time = local(event_at, zone)
    days_left = lead.number
    skipped_holidays = []
    while days_left:
        local_time -= DAY
        if lead.unit == "working day":
            is_weekend = local_time.weekday() >= 5
            if is_weekend:
                continue
            if local_time.date() in holiday_calendar(policy.holidays):
                skipped_holidays.append(local_time.date())
                continue
        days_left -= 1
    return local_time.astimezone(UTC), skipped_holidays


def _local_time_in_words(instant: datetime, zone: tzinfo) -> str:
    """Return words like `Tue 7 Apr 2026 14:00 CEST`."""
    local_time = local(instant, zone)
    return f"{local_time:%a} {local_time.day} {local_time:%b %Y %H:%M %Z}"
