"""The briefing at the head of a daily digest.

It runs from the time of the subscription's last digest up to the time of this one. Both are 07:00
and not the moment of sending, so readers with the same filter share one briefing.
"""

import threading
from dataclasses import replace
from datetime import UTC, datetime
from functools import lru_cache
from zoneinfo import ZoneInfo

from django.conf import settings
from django.http import QueryDict
from django.urls import reverse
from django.utils import timezone

from documents.formats.localtime import DAY, local
from documents.formats.periods import iso
from documents.models import DataState, Message
from documents.queries.briefing import PERIOD_TITLES, Briefing
from portal.alerts.models import Subscription
from portal.filters.parameters import this_minute
from portal.filters.region import unchanged_by_region
from portal.messaging.alerts import filters
from portal.messaging.alerts.state import AlertState
from portal.messaging.alerts.titles import in_words
from portal.wording import words
from portal.wording.briefing import BriefingCaveats, with_sign

# Each receiver has a thread. Without the lock, all would work out the same briefing at once.
_one_at_a_time = threading.Lock()


def briefings(address: str, subscriptions: list[Subscription], state: AlertState) -> list[str]:
    """Return a paragraph for each daily subscription that has generation out, or no data."""
    until = min(state.digest_at or this_minute(), this_minute())
    last_digests = _last_digests(address, until)
    paragraphs = []
    for subscription in subscriptions:
        if not subscription.daily:
            continue
        # Subtracting from a local time keeps its hour, even if the clocks have changed.
        day_before = (local(until, ZoneInfo(subscription.time_zone)) - DAY).astimezone(UTC)
        since = last_digests.get(subscription.id, day_before)
        with _one_at_a_time:
            paragraph = _paragraph(
                subscription.filter, subscription.time_zone, since, until, DataState.current()
            )
        if paragraph and paragraph not in paragraphs:
            paragraphs.append(paragraph)
    return paragraphs


def _last_digests(address: str, before: datetime) -> dict[int, datetime]:
    """Return the time of the last digest that was sent to an address, by subscription."""
    sent = Message.objects.filter(
        channel=Message.Channel.EMAIL, address=address, sent_at__isnull=False, data__daily=True
    )
    times = {}
    for message in sent.order_by("sent_at").only("data", "sent_at"):
        assert message.sent_at is not None
        state = AlertState.of(message)
        digest_at = min(state.digest_at or message.sent_at, message.sent_at)
        if digest_at < before:
            for subscription in state.subscriptions:
                times[subscription] = digest_at
    return times


@lru_cache(maxsize=4096)
def _paragraph(query: str, zone: str, since: datetime, until: datetime, data_state: int) -> str:
    """Word one filter's briefing, or return "". `data_state` only serves as part of the key."""
    form = filters.parse(query)
    selections = {selection.kind: selection for selection in form.selections()}
    if "outage" not in selections:
        return ""
    selection = replace(selections["outage"], as_of=until)
    briefing = Briefing(selection, since, until, ZoneInfo(zone), form.atlas)
    caveats = BriefingCaveats.of(briefing)
    no_data = caveats.current.no_data
    if not briefing.rows:
        if no_data and not caveats.current.generation_only:
            return "\n".join([f"Briefing for {in_words(form)}", *caveats.current.notes()])
        return ""

    with timezone.override(zone):
        lines = [
            f"Briefing for {in_words(form)}",
            f"Net change in the mean power out, {words.from_until(since, until)}:",
            *_lines_of_periods(briefing, "no data" if no_data else "no net change"),
            *caveats.current.notes(),
            *caveats.notes_of_the_earlier(),
        ]
    if selection.start or selection.end:
        lines.append("The briefing has its own periods, whatever the dates of your alert.")
    if caveats.current.credit:
        lines.append(caveats.current.credit)
    lines.append(f"The notices behind each figure: {_page_address(form, zone, since, until)}")
    return "\n".join(lines)


def _lines_of_periods(briefing: Briefing, if_unchanged: str) -> list[str]:
    """Return lines like `Today: +450 MW, to 1,450 MW out (Nuclear +600, Gas -150)`."""
    fuel_rows = briefing.by_fuel()
    lines = []
    for period, total in briefing.added_up().figures.items():
        changes = {}
        for row in fuel_rows:
            change_mw = row.figures[period].change_mw(0)
            if row.fuel and change_mw:
                changes[row.fuel.name] = change_mw
        largest_first = sorted(changes, key=lambda fuel: -abs(changes[fuel]))
        by_fuel = ", ".join(f"{fuel} {with_sign(changes[fuel])}" for fuel in largest_first)

        mean = words.megawatts(total.mean_mw(0))
        if total.change_mw(0):
            line = f"{with_sign(total.change_mw(0))}\N{NO-BREAK SPACE}MW, to {mean} out"
        else:
            line = f"{if_unchanged}, {mean} out"
        if by_fuel:
            line += f" ({by_fuel})"
        lines.append(f"{PERIOD_TITLES[period]}: {line}")
    return lines


def _page_address(form: filters.ChangeFilter, zone: str, since: datetime, until: datetime) -> str:
    query = QueryDict(form.spelt(), mutable=True)
    for name in ("kind", "status", "start", "end"):
        query.pop(name, None)
    query["compare"] = iso(since)
    query["as_of"] = iso(until)
    query["tz"] = zone
    return f"{settings.PUBLIC_URL}{reverse('briefing')}?{unchanged_by_region(query)}"
