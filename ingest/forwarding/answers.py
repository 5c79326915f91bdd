"""Taking ENTSO-E's acknowledgements from their folder, and matching them to what was sent.

A file is removed only after its commit, and the same bytes count once. An acceptance is final: if a
crash has sent revision 2 twice, and ENTSO-E accepts the first and rejects the repeat, revision 2 is
accepted, in whichever order the two answers come.
"""

import hashlib
import logging
import time
import zlib
from datetime import datetime, timedelta
from pathlib import Path

from django.conf import settings
from django.utils import timezone

from documents.formats.findings import quote
from documents.formats.parsing import MAX_DOCUMENT_BYTES
from documents.models import ForwardedFile, Forwarding, ForwardingAnswer, ForwardingState
from documents.models.writing import writing
from ingest.folders.files import SettledFile, settled_files
from ingest.forwarding import telling
from ingest.forwarding.reading import ReadAnswer, read_answer
from ingest.sources import printable

logger = logging.getLogger(__name__)

TAKING_SECONDS = 10  # A pass stops after this long, so that files are written in between.
# A slow writer may pause in mid-file, so XML that breaks off is given this long to be finished.
PATIENCE = timedelta(seconds=20)


class NoMatch(Exception):
    """An answer belongs to nothing that was sent. The message says why."""


def take_answers() -> None:
    """Take the files that have stopped changing. Raises OSError if the folder cannot be read."""
    ends_at = time.monotonic() + TAKING_SECONDS
    for file in settled_files(Path(settings.FORWARD_IN), timezone.now()):
        if time.monotonic() > ends_at:
            return
        if file.path.name.endswith(f".{settings.FORWARD_TEMPORARY}"):
            continue
        try:
            _take(file, timezone.now())
        except FileNotFoundError:
            continue  # Its writer has renamed it meanwhile.
        except OSError as error:
            name = printable(file.path.name)
            text = f"The answer {name} cannot be read or removed: {error.strerror}."
            logger.warning(text)
            telling.of_trouble("answer", text, timezone.now())


def _take(file: SettledFile, now: datetime) -> None:
    name = printable(file.path.name)
    if file.size > MAX_DOCUMENT_BYTES:
        text = f"The file {name} is too large for an acknowledgement. It is left in its folder."
        telling.of_trouble("large-answer", text, now)
        return
    data = file.path.read_bytes()
    answer = read_answer(data)
    is_still_growing = len(data) != file.size
    if is_still_growing or (answer.may_be_unfinished and now - file.changed_at < PATIENCE):
        return
    with writing():
        _record(name, data, answer, now)
    file.path.unlink()


def _record(name: str, data: bytes, answer: ReadAnswer, now: datetime) -> None:
    forwarding, problem = None, ""
    try:
        forwarding = _match(answer)
    except NoMatch as error:
        problem = str(error)

    kept, is_new = ForwardingAnswer.objects.get_or_create(
        sha256=hashlib.sha256(data).hexdigest(),
        forwarding=forwarding,
        defaults={
            "name": name,
            "compressed": zlib.compress(data),
            "received_at": now,
            "accepts": answer.accepts,
            "reasons": answer.reasons,
            "problem": problem,
        },
    )
    if not is_new:
        return
    if forwarding is None:
        telling.of_stray_answer(kept, now)
    elif forwarding.state != ForwardingState.ACCEPTED:
        _apply(answer, forwarding, now)


def _match(answer: ReadAnswer) -> Forwarding:
    """Return the forwarding that an answer is about, or raise NoMatch."""
    if answer.problem:
        raise NoMatch(answer.problem)
    if not answer.mrid:
        file = ForwardedFile.objects.filter(name=answer.title).first() if answer.title else None
        if file is None:
            raise NoMatch("It names no document. ENTSO-E may have been unable to read a file.")
        return file.forwarding

    # One that is still waiting counts if it has a file, as its pass may have been killed.
    sent = Forwarding.objects.filter(mrid=answer.mrid, files__isnull=False).distinct()
    candidates = []
    for forwarding in sent.select_related("revision"):
        if answer.number.lstrip("0") == str(forwarding.number) or not answer.number:
            candidates.append(forwarding)
    if len(candidates) > 1 and answer.type:  # An outage and another kind may share an old mRID.
        candidates = _of_type(candidates, answer.type)

    named = quote(answer.mrid, 70)
    if answer.number:
        named += f", revision {quote(answer.number)}"
    if not candidates:
        raise NoMatch(f"It answers {named}, which this portal has not sent.")
    if len(candidates) > 1:
        raise NoMatch(f"It answers {named}, which fits several that were sent.")
    return candidates[0]


def _of_type(forwardings: list[Forwarding], type: str) -> list[Forwarding]:
    fitting = []
    for forwarding in forwardings:
        if forwarding.revision.type == type:
            fitting.append(forwarding)
    return fitting


def _apply(answer: ReadAnswer, forwarding: Forwarding, now: datetime) -> None:
    has_file = forwarding.files.filter(round=forwarding.round).exists()
    if forwarding.state == ForwardingState.WAITING and not has_file and not answer.accepts:
        return  # This rejects an earlier round, and somebody has asked for another since.

    forwarding.state = ForwardingState.ACCEPTED if answer.accepts else ForwardingState.REJECTED
    forwarding.reasons = answer.reasons
    forwarding.answered_at = now
    forwarding.sent_at = forwarding.sent_at or now
    forwarding.warn_at = None
    forwarding.save()
    if not forwarding.is_settled():
        telling.of_rejection(forwarding, now)
