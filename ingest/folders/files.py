"""Reading and writing files in a folder that another program uses at the same time.

A careful writer uses a hidden name, or one that ends in `.tmp`, and renames the file when it is
whole. We do so, and skip such names. A plain SFTP client writes under the final name, so a file
is only taken once it has stopped changing.
"""

import os
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple

from django.conf import settings

# Common clients give these endings to a file that they are still writing.
_UNFINISHED = (".tmp", ".part", ".filepart", ".partial")


class SettledFile(NamedTuple):
    path: Path
    size: int
    changed_at: datetime


def settled_files(folder: Path, now: datetime) -> list[SettledFile]:
    """Return the files that nobody seems to be writing, oldest first. Raises OSError.

    Links are left out, since a link could lead to any file that the portal may read.
    """
    quiet_since = now - timedelta(seconds=settings.FOLDER_QUIET_SECONDS)
    settled = []
    with os.scandir(folder) as entries:
        for entry in entries:
            if entry.name.startswith(".") or entry.name.lower().endswith(_UNFINISHED):
                continue
            if not entry.is_file(follow_symlinks=False):
                continue
            try:
                status = entry.stat(follow_symlinks=False)
            except FileNotFoundError:
                continue  # Its writer has renamed or removed it meanwhile.
            # A client may set the time of modification to anything. It cannot set this one.
            changed_at = datetime.fromtimestamp(status.st_ctime, UTC)
            if changed_at <= quiet_since:
                settled.append(SettledFile(Path(entry.path), status.st_size, changed_at))
    return sorted(settled, key=lambda file: (file.changed_at, file.path.name))


def write_whole(path: Path, data: bytes) -> None:
    """Write a file so that a reader sees all of it or nothing. Raises OSError."""
    write_by_way_of(path.with_name(f"{path.name}.tmp"), path, data)


def write_by_way_of(unfinished: Path, path: Path, data: bytes) -> None:
    """Write a file under a name that its reader skips, and then rename it. Raises OSError."""
    unfinished.unlink(missing_ok=True)  # A crash may have left it.
    with unfinished.open("xb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
    unfinished.replace(path)
    sync_folder(path.parent)


def sync_folder(folder: Path) -> None:
    """Make a rename survive a power cut. Call this before the database records the rename."""
    with suppress(OSError):  # Windows and some network shares cannot do this.
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
