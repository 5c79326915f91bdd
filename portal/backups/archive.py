"""The file of a backup: a ZIP with a manifest, the secret key and each table's rows.

A table is a run of blocks. Each is its length in four bytes, and then some rows in MessagePack.
"""

import zipfile
import zlib
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from datetime import datetime
from itertools import islice
from pathlib import Path
from typing import Any

import msgspec

FORMAT = 1
MANIFEST = "gridnotice-backup.json"
KEY = "secret-key"
ROWS_AT_ONCE = 200

_SIGNS_OF_DAMAGE = (
    zipfile.BadZipFile,
    zlib.error,
    msgspec.MsgspecError,
    KeyError,  # A member is missing.
    EOFError,
    OSError,
    NotImplementedError,  # A member names an unknown kind of compression.
    RuntimeError,  # A member is marked as encrypted.
)


class BadBackup(Exception):
    """A backup cannot be made or restored. The message tells the operator why."""


class TableSummary(msgspec.Struct):
    fields: tuple[str, ...]
    rows: int


class Manifest(msgspec.Struct):
    format: int
    made_at: datetime
    migrations: list[tuple[str, str]]  # The tables are as these have left them.
    tables: dict[str, TableSummary]

    @property
    def revisions(self) -> int:
        table = self.tables.get("documents_revision")
        return table.rows if table else 0


def write_rows(archive: zipfile.ZipFile, table: str, rows: Iterable[Sequence[Any]]) -> int:
    """Write a table's rows in blocks, and return how many there were."""
    count = 0
    rest = iter(rows)
    with archive.open(f"tables/{table}", "w", force_zip64=True) as member:
        while block := list(islice(rest, ROWS_AT_ONCE)):
            count += len(block)
            packed = msgspec.msgpack.encode(block)
            member.write(len(packed).to_bytes(4) + packed)
    return count


def read_blocks(archive: zipfile.ZipFile, table: str) -> Iterator[list[list[Any]]]:
    with archive.open(f"tables/{table}") as member:
        while length := member.read(4):
            yield msgspec.msgpack.decode(member.read(int.from_bytes(length)))


@contextmanager
def checked(path: Path) -> Iterator[tuple[zipfile.ZipFile, Manifest]]:
    """Open a backup, having read all of it against its checksums and counts. Raises BadBackup."""
    with ExitStack() as stack:
        try:
            archive = stack.enter_context(zipfile.ZipFile(path))
            manifest = msgspec.json.decode(archive.read(MANIFEST), type=Manifest)
            if manifest.format != FORMAT:
                raise BadBackup(f"{path} is from a later release. Install that one to restore it.")
            archive.read(KEY)
            for name, table in manifest.tables.items():
                if sum(map(len, read_blocks(archive, name))) != table.rows:
                    raise EOFError(f"rows of {name} are missing")
        except _SIGNS_OF_DAMAGE as error:
            raise BadBackup(f"{path} is cut short, damaged, or no backup: {error}") from None
        yield archive, manifest
