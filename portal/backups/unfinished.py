"""Where a backup lies until it is whole, and the removal of what a killed one has left there."""

import re
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock

_PREFIX = ".gridnotice-unfinished-"
_FILE = "backup.zip"
_LOCK = "lock"
_A_DAY = 24 * 3600


@contextmanager
def new_file(beside: Path) -> Iterator[Path]:
    """Provide an empty, private file in a hidden folder, which is deleted after the block."""
    with (
        tempfile.TemporaryDirectory(dir=beside.parent, prefix=_PREFIX) as folder,
        # The lock ends with its process, which tells a killed backup from a running one. It is
        # taken before the file is made, so a folder that has the file has had its lock too.
        FileLock(Path(folder, _LOCK)),
    ):
        file = Path(folder, _FILE)
        file.touch(mode=0o600)
        yield file


def remove_abandoned(parent: Path) -> list[Path]:
    """Delete the hidden folders of backups that were killed, and return them."""
    removed = []
    for folder in sorted(parent.glob(".*")):
        with suppress(OSError):  # It is locked, or is another user's, or has just gone.
            if not folder.is_symlink() and _is_abandoned(folder):
                shutil.rmtree(folder)
                removed.append(folder)
    return removed


def _is_abandoned(folder: Path) -> bool:
    if folder.name.startswith(_PREFIX) and (folder / _FILE).exists():
        with FileLock(folder / _LOCK, blocking=False):
            return True
    return _is_of_an_earlier_release(folder)


def _is_of_an_earlier_release(folder: Path) -> bool:
    """Say whether this is a `.NAME-abcd1234/NAME` with a backup in it. Those had no lock."""
    named = re.fullmatch(r"\.(.+)-[a-z0-9_]{8}", folder.name)
    if not named:
        return False
    file = folder / named[1]
    if list(folder.iterdir()) != [file] or time.time() - file.stat().st_mtime < _A_DAY:
        return False
    with file.open("rb") as opened:
        start = opened.read(37)
    return start.startswith(b"PK") and start.endswith(b"tables/")  # A ZIP's first name is at 30.
