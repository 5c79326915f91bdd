"""What lies in a provider's inbox, which of it is ready, and in which order to take it.

Say these files are found, the oldest first:

    b.xml   revision 10 of outage 7
    c.xml   revision 1 of outage 8
    a.xml   revision 2 of outage 7

They are taken as a.xml, b.xml and c.xml, since revision 10 would get revision 2 refused. If a.xml
is still being written, b.xml waits for it, and only c.xml is taken.
"""

import os
import re
import stat
import uuid
from collections import defaultdict
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from django.conf import settings

from documents.formats import parsing
from documents.formats.findings import Unreadable
from ingest import gzipped
from ingest.folders.files import SettledFile, settled_files

# A file gets such a name before it is read. The last part is the name that its sender gave it.
_CLAIMED = re.compile(r"\.taken-[0-9a-f]{32}-(.*)", re.DOTALL)
_NAME_BYTES = 200  # With the claim's 40 bytes before it, a name stays within the usual 255.
_HEAD_BYTES = 16384
_MRID = re.compile(r"mRID>\s*([^<]*?)\s*<")
_REVISION = re.compile(r"revisionNumber>\s*(\d{1,3})")
_CREATED = re.compile(r"createdDateTime>\s*([^<\s]*)")


class ArrivedFile(NamedTuple):
    """A file in the inbox, with what its first lines say. Nothing of that has been checked."""

    file: SettledFile
    is_ready: bool
    mrid: str
    revision: int
    created: str  # This orders the kinds that have no revision number.


class Stray(NamedTuple):
    """Something in the inbox that cannot be taken, and is left where it is."""

    name: str
    inode: int
    why: str
    is_for_operator: bool = False  # It may be a document, and only the operator can get at it.


class InboxListing(NamedTuple):
    lineages: list[
        list[ArrivedFile]
    ]  # Each has the files of one document, in the order to take them.
    strays: list[Stray]


def list_inbox(inbox: Path, now: datetime) -> InboxListing:
    """Look through an inbox, and change nothing. Raises OSError."""
    claimed, strays = _claims_and_strays(inbox)
    # Those that are still changing are listed too, as later revisions must wait for them.
    unclaimed = settled_files(inbox, now + timedelta(days=1))
    quiet = set(settled_files(inbox, now)).union(claimed)

    by_document = defaultdict[str | Path, list[ArrivedFile]](list)
    for file in claimed + unclaimed:
        try:
            arrival = _arrival(file, now, is_quiet=file in quiet)
        except FileNotFoundError:
            continue  # Its writer has renamed or removed it meanwhile.
        except OSError as error:
            why = f"The portal cannot read this file: {error.strerror}. It is taken once it can."
            inode = file.path.lstat().st_ino
            strays.append(Stray(given_name(file.path), inode, why, is_for_operator=True))
            continue
        by_document[arrival.mrid or file.path].append(arrival)

    for lineage in by_document.values():
        lineage.sort(key=lambda arrival: (arrival.revision, arrival.created))
    return InboxListing(list(by_document.values()), strays)


def _claims_and_strays(inbox: Path) -> tuple[list[SettledFile], list[Stray]]:
    """Return the files that an earlier pass has claimed but not finished, and what is no file."""
    claimed = []
    strays = []
    with os.scandir(inbox) as entries:
        for entry in entries:
            if entry.is_file(follow_symlinks=False):
                if _CLAIMED.fullmatch(entry.name):
                    status = entry.stat(follow_symlinks=False)
                    changed_at = datetime.fromtimestamp(status.st_ctime, UTC)
                    claimed.append(SettledFile(Path(entry.path), status.st_size, changed_at))
            elif not entry.name.startswith("."):
                strays.append(Stray(entry.name, entry.inode(), _why_not_read(entry)))
    return sorted(claimed, key=lambda file: file.changed_at), strays


def _why_not_read(entry: os.DirEntry[str]) -> str:
    if entry.is_symlink():
        return "This is a link, and links are not followed. Put the file itself here."
    if entry.is_dir():
        return "This is a subfolder, and nothing in it is read. Put its files directly into “in”."
    return "This is no ordinary file, and is not read. Put an XML file here."


def _arrival(file: SettledFile, now: datetime, *, is_quiet: bool) -> ArrivedFile:
    head = gzipped.unpacked_start(read_file(file.path, _HEAD_BYTES), _HEAD_BYTES)
    text = parsing.readable(head)

    is_ready = is_quiet
    may_be_stalled = now - file.changed_at < timedelta(seconds=settings.FOLDER_STALL_SECONDS)
    if is_quiet and may_be_stalled:
        is_ready = not _looks_unfinished(read_file(file.path))
    revision = int(_first(_REVISION, text) or 0)
    return ArrivedFile(file, is_ready, _first(_MRID, text), revision, _first(_CREATED, text))


def _first(pattern: re.Pattern[str], text: str) -> str:
    match = pattern.search(text)
    return match[1] if match else ""


def _looks_unfinished(data: bytes) -> bool:
    """Say whether more bytes could still make a document of these."""
    if len(data) > parsing.MAX_DOCUMENT_BYTES:
        return False
    if len(data) < len(parsing.GZIP_MARK):
        return True
    try:
        data = gzipped.unpacked(data)
        text = parsing.readable(data).strip()
        # The second of these stands for bytes that could not be decoded, such as half a character.
        may_be_xml = not text or text.startswith(("<", "\ufffd"))
        if may_be_xml and not text.endswith("MarketDocument>"):
            parsing.parse(data)
    except Unreadable as error:
        return error.finding.rule in (parsing.NOT_XML, parsing.ENCODING)
    return False


def read_file(path: Path, limit: int = parsing.MAX_DOCUMENT_BYTES + 1) -> bytes:
    """Return at most `limit` bytes of a file. Raises OSError.

    A link or a pipe may have been put in the file's place since it was listed. Neither is read.
    """
    with os.fdopen(os.open(path, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK), "rb") as file:
        if not stat.S_ISREG(os.fstat(file.fileno()).st_mode):
            raise FileNotFoundError(path)
        return file.read(limit)


def claim(file: SettledFile) -> Path | None:
    """Give a file a hidden name of its own, or return None if it has changed. Raises OSError."""
    if _CLAIMED.fullmatch(file.path.name):
        return file.path
    name = os.fsencode(file.path.name)
    if len(name) > _NAME_BYTES:
        name = name[: _NAME_BYTES - 3] + b"..."
    claimed = file.path.with_name(f".taken-{uuid.uuid4().hex}-{os.fsdecode(name)}")
    try:
        if datetime.fromtimestamp(file.path.lstat().st_ctime, UTC) != file.changed_at:
            return None
        file.path.rename(claimed)
    except FileNotFoundError:
        return None
    # If it has changed in that very instant, the next pass finds the claim and judges it anew.
    return claimed if claimed.lstat().st_size == file.size else None


def given_name(path: Path) -> str:
    """Return the name that the sender gave a file, whether or not it is claimed."""
    claimed = _CLAIMED.fullmatch(path.name)
    return claimed[1] if claimed else path.name
