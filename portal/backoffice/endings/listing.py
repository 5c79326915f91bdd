"""The dashboard's list of forced outages whose end waits for an answer."""

from datetime import datetime
from typing import Any, NamedTuple

from django.conf import settings
from django.db.models import QuerySet

from documents.formats.notice import Notice
from documents.formats.periods import iso
from documents.models import EndQuestion
from documents.queries import endings
from documents.queries.published import Published
from portal.backoffice.office import Office
from portal.kinds import headlines
from portal.wording import words

SHOWN = 20


class UnconfirmedEnd(NamedTuple):
    name: str
    figure: str
    end: datetime
    address: str


def name_of_parts(notice: Notice) -> str:
    """Return the names of all that a notice's series take out."""
    names = [words.subject(series) for series in notice.series]
    return ", ".join(dict.fromkeys(filter(None, names))) or headlines.title(notice)


def confirmable_from(end: datetime) -> datetime:
    """Return from when an end may be confirmed. A word given days ahead would be worth little."""
    earliest: datetime = end - settings.REMINDER_LEAD
    return earliest


def confirmable_ids(outages: list[Published], now: datetime) -> set[str]:
    """Return the ids of the outages whose next end may be confirmed."""
    ids = set()
    for outage in outages:
        for end in endings.ends_of(outage.notice):
            if confirmable_from(end) <= now < end:
                ids.add(outage.id)
    return ids


def unconfirmed_ends(office: Office) -> dict[str, Any]:
    """Return the template context for the outages that ran out unconfirmed, the latest first."""
    unconfirmed = endings.unconfirmed(office.provider, office.now)
    return {"rows": _rows(office, unconfirmed), "count": unconfirmed.count()}


def _rows(office: Office, questions: QuerySet[EndQuestion]) -> list[UnconfirmedEnd]:
    rows = []
    for question in questions.order_by("-end_at", "id")[:SHOWN]:
        end = question.end_at
        ending = endings.cut_to_end(endings.current_outage(question.document_id).notice, end)
        if not ending.series:
            continue  # A revision has come while this page was drawn.
        address = f"{office.address('is-it-back', question.document_id)}?end={iso(end)}"
        rows.append(UnconfirmedEnd(name_of_parts(ending), headlines.overall(ending), end, address))
    return rows
