"""Taking in the files that providers put into their folders, and writing the answers back.

A file `in/a.xml` goes through four steps, and a pass may be killed between any two:

1. It is renamed to `in/.taken-<random>-a.xml`. A new `a.xml` is from then on another file.
2. It is submitted, under an id that follows from that hidden name and its bytes.
3. The acknowledgement is written to `out/a-ack-<id>.xml`.
4. The hidden file is removed.

The next pass finds a hidden file that is left, and goes on from step 2. If a submission has that id
already, its stored acknowledgement is written. So a file may be answered twice, with the same bytes
under the same name, but it is never submitted twice.
"""

import hashlib
import logging
import os
import re
import time

from django.db import InterfaceError, OperationalError, transaction
from django.utils import timezone

from documents.formats.findings import WHOLE_DOCUMENT, Finding
from documents.formats.parsing import MAX_DOCUMENT_BYTES, TOO_LARGE, TOO_LARGE_ADVICE
from documents.formats.periods import iso
from documents.models import ProviderFolder, Submission
from documents.models.turns import turn
from documents.models.writing import writing
from ingest import outbox, pipeline
from ingest.folders import arrivals
from ingest.folders.arrivals import ArrivedFile, Stray
from ingest.folders.assigning import UnusableFolder, require_usable
from ingest.folders.files import sync_folder, write_whole
from ingest.pipeline import Upload
from ingest.sources import UNOPENED, printable

logger = logging.getLogger(__name__)

ACTOR = "folder"  # The logs name this as the sender.
EVENT = "folder-failing"
# A folder with a backlog gives way to the others after this long, and goes on in the next pass.
SECONDS_FOR_EACH_FOLDER = 10


def take_in() -> None:
    """Run a pass over each provider's folder. It raises nothing, so other work can follow it."""
    served = ProviderFolder.objects.filter(paused=False, provider__is_provider=True)
    try:
        for path in list(served.order_by("id").values_list("path", flat=True)):
            with turn(f"folder {path}") as is_ours:
                # It is read under the lock, as the passes before it may have taken a while.
                folder = served.filter(path=path).select_related("provider").first()
                if is_ours and folder:
                    _record_state(folder, FolderPass(folder).run())
    except Exception:  # The database is failing, or a bug may raise anything.
        logger.exception("The providers' folders could not be served. The next pass tries again.")


class FolderPass:
    """One pass over one folder, by the worker whose turn it is."""

    def __init__(self, folder: ProviderFolder) -> None:
        self.folder = folder
        self.faults: list[str] = []

    def run(self) -> list[str]:
        """Take what is ready, and return what the operator must mend."""
        try:
            require_usable(self.folder.inbox)
            listing = arrivals.list_inbox(self.folder.inbox, timezone.now())
        except (UnusableFolder, OSError) as error:
            return [str(error)]
        try:
            require_usable(self.folder.outbox)
            self.can_answer = True
        except UnusableFolder as error:
            # Publishing is urgent, so the files are still submitted. Their answers wait.
            self.faults.append(str(error))
            self.can_answer = False

        self.seconds_left: float = SECONDS_FOR_EACH_FOLDER
        for lineage in listing.lineages:
            for arrival in lineage:
                if self.seconds_left <= 0 or not (arrival.is_ready and self._try_to_take(arrival)):
                    break  # The document's later revisions wait for this one.
        for stray in listing.strays:
            self._turn_away(stray)
        return self.faults

    def _try_to_take(self, arrival: ArrivedFile) -> bool:
        """Return whether the file has been submitted. A fault in it does not stop the others."""
        name = printable(arrivals.given_name(arrival.file.path))
        try:
            return self._take(arrival, name)
        except (OperationalError, InterfaceError):
            raise  # The database is failing, which is no fault of this folder.
        except OSError as error:
            self.faults.append(f"{name} could not be taken: {error}.")
        except Exception:  # A bug may raise anything.
            logger.exception("Could not take %r from %s.", name, self.folder.inbox)
            self.faults.append(f"Gridnotice failed on {name}, and keeps it. The log says why.")
        return False

    def _take(self, arrival: ArrivedFile, name: str) -> bool:
        claimed = arrivals.claim(arrival.file)
        if claimed is None:
            return False
        sync_folder(self.folder.inbox)
        data = arrivals.read_file(claimed)
        id = self._submission_id(claimed.name, data)

        answer = _stored_answer(id)
        if answer is None:
            upload = Upload(self.folder.provider, data, name, actor=ACTOR, id=id)
            if len(data) > MAX_DOCUMENT_BYTES:
                too_large = Finding(TOO_LARGE, 1, "", TOO_LARGE_ADVICE)
                upload = upload._replace(data=b"", fault=too_large)
            began = time.monotonic()
            answer = pipeline.submit(upload).acknowledgement
            self.seconds_left -= time.monotonic() - began

        if self._write_answer(name, id, answer):
            # A writer that still had it open may have added to it. The next pass then reads it all.
            has_grown = len(data) <= MAX_DOCUMENT_BYTES and claimed.lstat().st_size != len(data)
            if not has_grown:
                claimed.unlink()
        return True

    def _turn_away(self, stray: Stray) -> None:
        """Reject something that is left in the inbox, the first time that it is seen."""
        name = printable(stray.name)
        if stray.is_for_operator:
            self.faults.append(f"{name}: {stray.why}")
        id = self._submission_id(stray.name, f"{stray.inode} {stray.why}".encode())
        if not self.can_answer or _stored_answer(id):
            return
        fault = Finding(UNOPENED, WHOLE_DOCUMENT, name, stray.why)
        upload = Upload(self.folder.provider, b"", name, actor=ACTOR, id=id, fault=fault)
        # No claim recalls that this answer is owed, so it is logged only once it is written.
        with writing():
            if not self._write_answer(name, id, pipeline.submit(upload).acknowledgement):
                transaction.set_rollback(True)

    def _submission_id(self, name: str, data: bytes) -> str:
        """Return an id that no file in another provider's folder can have, whatever its name."""
        parts = [self.folder.provider_id.encode(), os.fsencode(name), data]
        return hashlib.sha256(b"\0".join(parts)).hexdigest()[:32]

    def _write_answer(self, name: str, id: str, answer: bytes) -> bool:
        """Write an acknowledgement to the outbox, and return whether it is there."""
        if not self.can_answer:
            return False
        try:
            write_whole(self.folder.outbox / answer_name(self.folder, name, id), answer)
        except OSError as error:
            self.faults.append(f"Nothing can be written to {self.folder.outbox}: {error.strerror}.")
            return False
        sync_folder(self.folder.outbox)
        return True


def answer_name(folder: ProviderFolder, name: str, id: str) -> str:
    """Return the name of an acknowledgement's file, such as `march-7-ack-<id>.xml`."""
    if folder.answer_prefix:
        return f"{folder.answer_prefix}_{id}.xml"
    stem = re.sub(r"(\.xml)?(\.gz)?$", "", name, flags=re.IGNORECASE)
    plain_stem = re.sub(r"[^A-Za-z0-9_-]+", "-", stem)[:150].strip("-")
    return f"{plain_stem or 'file'}-ack-{id}.xml"


def _stored_answer(id: str) -> bytes | None:
    submission = Submission.objects.filter(public_id=id).first()
    return bytes(submission.acknowledgement) if submission else None


def _record_state(folder: ProviderFolder, faults: list[str]) -> None:
    """Keep the first fault for the admin, and tell the operator once each time that it begins."""
    error = printable(faults[0]) if faults else ""
    if error == folder.last_error:
        return
    now = timezone.now()
    since = folder.failing_since or now
    with transaction.atomic():
        row = ProviderFolder.objects.filter(id=folder.id)
        row.update(last_error=error, failing_since=since if error else None)
        if error:
            outbox.post(
                None,
                key=f"{EVENT}-{folder.id}-{since:%Y%m%d%H%M%S%f}",
                event=EVENT,
                subject=f"The folder of {folder.provider} is failing",
                text=f"{error}\n\nIts files are kept, and each pass tries again. Until this is "
                f"mended, uploads from {folder.provider} may not be published or answered.",
                data={"provider": folder.provider_id, "since": iso(since), "error": error},
                now=now,
            )
