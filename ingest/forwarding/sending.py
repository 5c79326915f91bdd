"""Writing the waiting revisions into the folder from which the endpoint sends them.

Each takes three steps: its file is stored, then written to the folder, then marked as sent. A pass
that is killed after the second writes the same file again, under the same name. Only one pass runs
at a time, and it stops at the first file that the folder does not take, so no revision can overtake
an earlier one.
"""

import hashlib
import logging
import time
import uuid
import zlib
from datetime import datetime
from pathlib import Path

from django import db
from django.conf import settings
from django.utils import timezone

from documents.formats.writer import CannotWrite
from documents.models import ForwardedFile, Forwarding, ForwardingState
from documents.models.writing import writing
from documents.queries.forwarding import chosen_parties
from ingest.folders.files import write_by_way_of
from ingest.forwarding import telling
from ingest.forwarding.composing import compose
from ingest.stages.forwarding import mrid_at_entsoe, time_to_warn

logger = logging.getLogger(__name__)

# A pass stops after this long, so that answers are read in between. The next one goes on.
SENDING_SECONDS = 20


def send_waiting() -> None:
    """Write the waiting revisions in the order of their commits. Raises OSError."""
    ends_at = time.monotonic() + SENDING_SECONDS
    waiting = Forwarding.objects.filter(
        state=ForwardingState.WAITING, provider__in=chosen_parties()
    )
    # Each round takes a revision out of `waiting`, or raises.
    while time.monotonic() < ends_at:
        forwarding = waiting.select_related("revision").order_by("id").first()
        if forwarding is None:
            return
        _send(forwarding)


def _send(forwarding: Forwarding) -> None:
    mrid = mrid_at_entsoe(forwarding.document_id)
    try:
        xml = compose(forwarding, mrid)
    except CannotWrite as error:
        give_up(forwarding, str(error))
        return
    except db.Error:
        raise
    except Exception:  # A bug may raise anything, and must not hold up the revisions behind it.
        logger.exception("Could not write %s for ENTSO-E.", forwarding)
        give_up(forwarding, "Gridnotice failed on this document. The operator's log says why.")
        return

    with writing():
        forwarding.refresh_from_db()
        if forwarding.state != ForwardingState.WAITING:
            return  # Somebody has uploaded it by hand meanwhile.
        file = keep_file(forwarding, mrid, xml)

    path = Path(settings.FORWARD_OUT, file.name)
    write_by_way_of(path.with_name(f"{file.name}.{settings.FORWARD_TEMPORARY}"), path, xml)
    _mark_as_sent(forwarding, file, timezone.now())


def keep_file(forwarding: Forwarding, mrid: str, xml: bytes) -> ForwardedFile:
    """Store the file, unless an attempt that was cut off has. Use it inside `writing()`."""
    forwarding.mrid = mrid
    forwarding.save(update_fields=["mrid"])
    file, is_new = forwarding.files.get_or_create(
        round=forwarding.round,
        sha256=hashlib.sha256(xml).hexdigest(),
        written_at=None,
        defaults={"compressed": zlib.compress(xml)},
    )
    if is_new:
        file.name = _file_name(file.id, forwarding.revision.kind)
        file.save(update_fields=["name"])
    return file


def _file_name(number: int, kind: str) -> str:
    """Return a name whose message id begins with the file's number, so that names sort in order."""
    random_id = uuid.UUID(f"{number:08x}{uuid.uuid4().hex[8:]}")
    message_id = str(random_id) if settings.FORWARD_MESSAGE_ID == "uuid" else random_id.hex
    message_type = settings.FORWARD_MESSAGE_TYPES[kind]
    name = f"{settings.FORWARD_APPLICATION}_{settings.FORWARD_ENDPOINT}_{message_type}_{message_id}"
    if settings.FORWARD_EXTENSION == "none":
        return name
    return f"{name}.{settings.FORWARD_EXTENSION}"


def _mark_as_sent(forwarding: Forwarding, file: ForwardedFile, now: datetime) -> None:
    with writing():
        ForwardedFile.objects.filter(id=file.id).update(written_at=now)
        forwarding.refresh_from_db()
        if forwarding.state != ForwardingState.WAITING:
            return
        forwarding.state = ForwardingState.SENT
        forwarding.sent_at = now
        forwarding.reasons = []
        if forwarding.warn_at is None:  # It was late to be written. Its answer may be late too.
            forwarding.warn_at = time_to_warn(now, forwarding.revision.due_at)
        forwarding.save()


def give_up(forwarding: Forwarding, cause: str) -> None:
    """Leave a revision to a person, unless its state has changed since it was read."""
    with writing():
        unchanged = Forwarding.objects.filter(
            id=forwarding.id, state=forwarding.state, round=forwarding.round, uploaded_by=""
        )
        if not unchanged.update(
            state=ForwardingState.REJECTED, reasons=[["", cause]], warn_at=None
        ):
            return
        forwarding.refresh_from_db()
        if not forwarding.is_settled():
            telling.of_failure(forwarding, timezone.now())


def note_collected_files(now: datetime) -> None:
    """Record which files have left the folder, and give up those that the endpoint has refused."""
    uncollected = ForwardedFile.objects.filter(collected_at=None, written_at__isnull=False)
    names_by_id = dict(uncollected.values_list("id", "name"))
    if names_by_id:
        present = _names_in(settings.FORWARD_OUT)
        gone = []
        for id, name in names_by_id.items():
            if name not in present:
                gone.append(id)
        if gone:
            ForwardedFile.objects.filter(id__among=gone).update(collected_at=now)

    if not settings.FORWARD_ERRORS:
        return
    refused = ForwardedFile.objects.filter(
        name__among=_names_in(settings.FORWARD_ERRORS),
        forwarding__state__in=(ForwardingState.SENT, ForwardingState.UNANSWERED),
    )
    for file in refused.select_related("forwarding"):
        if file.round == file.forwarding.round and not file.forwarding.uploaded_by:
            give_up(file.forwarding, f"The endpoint has put {file.name} in its folder of errors.")


def _names_in(folder: str) -> set[str]:
    # A name that is not ASCII is none of ours, and might not even be valid for the database.
    names = [path.name for path in Path(folder).iterdir()]
    return set(filter(str.isascii, names))
