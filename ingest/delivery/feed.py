"""Pushing the change feed to the operator's webhooks."""

from datetime import datetime

from django.db import transaction
from django.db.models import Max

from documents.formats.findings import plural
from documents.models import Message, Revision, Webhook
from documents.queries import changes

BATCH = 500


def queue_changes(now: datetime) -> None:
    """Queue messages about the revisions that each of the operator's webhooks has not had yet.

    The messages only say which revisions changed, so none names an asset that is restricted later.
    """
    for webhook in Webhook.objects.filter(provider=None):
        position = webhook.position
        columns = ("id", "kind", "document", "number", "type", "status")
        while rows := list(changes.after(position).values_list(*columns)[:BATCH]):
            reached, cursor = rows[-1][0], changes.cursor_of(rows[-1][0])
            results = [
                dict(zip(("kind", "id", "revision", "type", "status"), row[1:], strict=True))
                for row in rows
            ]
            with transaction.atomic():
                if not Webhook.objects.filter(id=webhook.id, position=position).update(
                    position=reached
                ):
                    break  # Another pass has queued these revisions.
                Message.objects.create(
                    key=f"changes-{webhook.id}-{cursor}",
                    event="changes",
                    channel=Message.Channel.WEBHOOK,
                    address=webhook.url,
                    webhook=webhook,
                    subject=plural(len(rows), "published revision"),
                    data={"cursor": cursor, "results": results},
                    created_at=now,
                    due_at=now,
                )
            position = reached


def end() -> int:
    """Return the end of the feed, where a webhook starts if it is to get only future changes."""
    return Revision.objects.aggregate(last=Max("id"))["last"] or 0
