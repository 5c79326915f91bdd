"""Reminders to providers whose outages are about to reach their announced end."""

from datetime import datetime

from django.conf import settings

from documents.formats.notice import Notice
from documents.formats.periods import iso
from documents.models import Document, Mode, Party, Revision
from documents.queries.published import Published, load
from ingest import outbox


def remind_of_endings(now: datetime) -> int:
    """Queue a reminder for each uploaded outage that ends soon, and return how many.

    An outage counts as over at its end, so its provider must extend it before then.
    """
    ending = Revision.objects.current().filter(
        kind="outage",
        reach_end_at__gt=now,
        reach_end_at__lte=now + settings.REMINDER_LEAD,
        reach_start_at__lte=now,
        status="active",
        mode=Mode.SUBMIT,
    )
    # The key holds the end, so an outage that is extended gets another reminder for its new end.
    revision_by_key = {}
    for revision_id, document_id, end in ending.values_list("id", "document", "reach_end_at"):
        revision_by_key[f"ending-{document_id}-{end:%Y%m%d%H%M}"] = revision_id
    key_by_revision = {}
    for key in outbox.unposted(revision_by_key):
        key_by_revision[revision_by_key[key]] = key
    if not key_by_revision:
        return 0

    count = 0
    for published in load(ending.filter(id__among=key_by_revision), masked=False):
        if _remind(published, key_by_revision[published.sequence], now):
            count += 1
    return count


def _remind(published: Published, key: str, now: datetime) -> bool:
    notice = published.notice
    end = iso(notice.reach().end)
    return outbox.post(
        Party.objects.get(code=notice.sender),
        key=key,
        event="outage-ending",
        subject=f"Outage ends at {end}: {_name_of(notice)}",
        text=f"If it goes on, send a revision of {notice.mrid} with a later end before then.",
        about=Document.objects.get(id=published.id),
        data={"outage": published.id, "mrid": notice.mrid, "end": end},
        now=now,
    )


def _name_of(notice: Notice) -> str:
    """Return the name of the first unit, plant or asset that is out, or else the notice's mRID."""
    for series in notice.series:
        if series.unit_name:
            return series.unit_name
        if series.plant_name:
            return series.plant_name
        if series.assets and series.assets[0].name:
            return series.assets[0].name
    return notice.mrid
