"""Pushing the change feed to the operator's webhooks."""

from datetime import datetime

from django.db import transaction
from django.db.models import Max

from documents.formats.findings import plural
from documents.models import Message, Revision, Webhook
from documents.queries import changes

BATCH = 500


def queue_changes(now: datetime) -> None:
    """Turn what is new for each webhook into messages.

    They only say what changed, so an asset that is restricted later is not in any of them.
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
                    break  # Another pass has it.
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
    """The position of a webhook that is to get only what comes from now on."""
    return Revision.objects.aggregate(last=Max("id"))["last"] or 0
