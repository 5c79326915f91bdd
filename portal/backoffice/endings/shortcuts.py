"""The ready-made forms that move an end from the page "Is it back?".

The usual lengths count from the end, or from now if that has passed. So for an outage that ran out
at 05:00, "1 hour" pressed at 07:12 gives 08:15, and not an end that is over already. They are true
hours: across a clock change, each button shows the time that it leads to.
"""

from datetime import datetime, timedelta
from typing import Any, NamedTuple

from django.utils import timezone

from documents.formats.localtime import wall_clock
from documents.formats.periods import MINUTE, iso
from documents.queries.endings import parts_ending_at
from documents.queries.published import Published
from portal.accounts.models import Role
from portal.backoffice.draft_store import keeping, unsent
from portal.backoffice.forms.local_time import LocalTimeInput
from portal.backoffice.office import Office
from portal.kinds import headlines

USUAL_HOURS = (1, 2, 4, 8, 12, 24)
ROUNDED_TO_MINUTES = 5
HOUR = timedelta(hours=1)


class Shortcut(NamedTuple):
    """One form. Each has its own draft, so that one cannot be taken for a repeat of another."""

    action: str
    hidden: list[tuple[str, object]]
    end: datetime
    hours: int = 0
    box: str = ""  # This is the HTML of the field, where the time is typed.


def forms_for(office: Office, current: Published, end: datetime) -> dict[str, Any]:
    """Return the template context with the forms that move one of an outage's ends."""
    parts = parts_ending_at(current.notice, end)

    def form(page: str, title: str, new_end: datetime) -> Shortcut:
        action = office.address(page, "outage", current.id)
        title = f"{title}: {headlines.title(current.notice)}"
        hidden: list[tuple[str, object]] = [
            ("draft", keeping.new_key()),
            ("changes", 0),
            ("ticket", unsent.ticket(office.membership, action, title, Role.EDITOR)),
            ("previewed", ""),
            ("seen", current.sequence),
            ("zone", timezone.get_current_timezone_name()),
        ]
        hidden += [("parts", position) for position in parts]
        return Shortcut(action, hidden, new_end)

    counted_from = max(end, _rounded_up(office.now))
    usual = []
    for hours in USUAL_HOURS:
        new_end = counted_from + timedelta(hours=hours)
        usual.append(_with_fixed_time(form("extend", "Extend", new_end))._replace(hours=hours))

    # The browser refuses a time that would not move the end, so a slip stays on this page.
    after_end = {"id": "later", "min": _first_wall_time_after(end)}
    before_end = {"id": "earlier", "max": _last_wall_time_before(end)}
    back_since = office.now if office.now < end else None
    return {
        "usual": usual,
        "later": _with_box(form("extend", "Extend", end), None, after_end),
        "earlier": _with_box(form("end", "End now", end), back_since, before_end),
    }


def _rounded_up(instant: datetime) -> datetime:
    minute = instant.replace(second=0, microsecond=0)
    return minute + timedelta(minutes=-minute.minute % ROUNDED_TO_MINUTES)


def _with_fixed_time(shortcut: Shortcut) -> Shortcut:
    wall = wall_clock(shortcut.end, timezone.get_current_timezone())
    # `end-is` says which is meant, should the clocks repeat that time.
    time = [("end", wall.isoformat(timespec="minutes")), ("end-is", iso(shortcut.end))]
    return shortcut._replace(hidden=[*shortcut.hidden, *time])


def _first_wall_time_after(end: datetime) -> str:
    """Return the lowest time that can be typed for a later end, even if the clocks go back."""
    zone = timezone.get_current_timezone()
    wall = min(wall_clock(end, zone), wall_clock(end + HOUR, zone) - HOUR)
    return (wall + MINUTE).isoformat(timespec="minutes")


def _last_wall_time_before(end: datetime) -> str:
    """Return the highest time that can be typed for an earlier end, likewise."""
    zone = timezone.get_current_timezone()
    wall = max(wall_clock(end, zone), wall_clock(end - HOUR, zone) + HOUR)
    return (wall - MINUTE).isoformat(timespec="minutes")


def _with_box(shortcut: Shortcut, value: datetime | None, attributes: dict[str, str]) -> Shortcut:
    box = LocalTimeInput().render("end", value, {**attributes, "required": True})
    return shortcut._replace(box=box)
