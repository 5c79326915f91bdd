"""Gathering the rows of the platform's bulk tables of outages by notice, on disk.

A version's rows may lie anywhere in any of the files, so nothing comes out before all are read.
"""

import sqlite3
from collections import defaultdict
from collections.abc import Iterator
from itertools import groupby, islice
from operator import itemgetter
from typing import IO, NamedTuple

import msgspec

from documents.formats.findings import Finding, Unreadable
from documents.formats.notice import STATUS_CODES
from documents.formats.sources import platform_outage_rows, platform_outages, unread
from documents.formats.sources.gathering import Added, GatheredPiece, Progress, StrayRows
from documents.formats.sources.table_files import TableFile, TableHeader, find_header
from documents.formats.sources.table_rows import BAD_ROW, RawRow, RowOrigins, piece_of

MOST_ROWS_OF_A_NOTICE = 500_000
_ROWS_AT_ONCE = 20_000


class _OutageFile(NamedTuple):
    """What the stored rows of one file have in common."""

    name: str
    level: str
    header: tuple[str, ...]


class _VersionKey(NamedTuple):
    """What tells apart the pieces of one mRID. One mRID on two units is two notices."""

    number: int
    status: str
    unit: str  # A grid outage has none.


# A stored row is its mRID, the index of its file, its line, and its cells as MessagePack. Texts are
# stored as bytes, because SQLite would refuse one that holds a bad byte of the file.
_StoredRow = tuple[bytes, int, int, bytes]


def _header_in(head: bytes) -> TableHeader | None:
    header = find_header(head, platform_outage_rows.is_header)
    # The extracts that are not read have many of the same columns.
    if header is None or unread.of_headings(header.headings):
        return None
    return header


class OutageFiles:
    """The rows of any number of bulk tables, in a temporary database."""

    def __init__(self) -> None:
        self._files: list[_OutageFile] = []
        self._store = sqlite3.connect("")  # Without a name, it is on disk until it is closed.
        self._store.execute("CREATE TABLE rows (mrid BLOB, file INT, line INT, cells BLOB)")

    def close(self) -> None:
        self._store.close()

    def owns(self, head: bytes) -> bool:
        return _header_in(head) is not None

    def add(self, name: str, head: bytes, file: IO[bytes], progress: Progress) -> Added:
        header = _header_in(head)
        assert header is not None
        table = TableFile(head, file, header)
        fault = platform_outage_rows.header_fault(header.headings)
        if fault:
            message = f"This is a bulk table of the platform, but it {fault}."
            raise Unreadable(BAD_ROW, header.line, message)

        self._files.append(_OutageFile(name, platform_outage_rows.level_in(name), header.headings))
        rows = self._to_store(table)
        count = 0
        with self._store:  # A fault rolls back the whole file.
            while block := list(islice(rows, _ROWS_AT_ONCE)):
                self._store.executemany("INSERT INTO rows VALUES (?, ?, ?, ?)", block)
                count += len(block)
                progress(name, count)
        return Added(count, platform_outage_rows.header_notes(header.headings) + table.notes)

    def _to_store(self, table: TableFile) -> Iterator[_StoredRow]:
        file = len(self._files) - 1
        place = platform_outage_rows.columns_of(self._files[file].header).index("mrid")
        for line, cells in table.rows():
            mrid = cells[place].strip() if place < len(cells) else ""
            cell_bytes = [cell.encode(errors="surrogateescape") for cell in cells]
            packed = msgspec.msgpack.encode(cell_bytes)
            yield mrid.encode(errors="surrogateescape"), file, line, packed

    def pieces(self) -> Iterator[GatheredPiece | StrayRows]:
        """Yield a piece for each version of each notice."""
        stored = self._store.execute("SELECT * FROM rows ORDER BY mrid")
        for mrid, group in groupby(stored, itemgetter(0)):
            if not mrid:
                for _, file, line, _ in group:
                    yield self._fault(file, line, "The row has no mRID.")
                continue
            rows = list(islice(group, MOST_ROWS_OF_A_NOTICE + 1))
            if len(rows) > MOST_ROWS_OF_A_NOTICE:
                _, file, line, _ = rows[0]
                message = f"Its notice has over {MOST_ROWS_OF_A_NOTICE:,} rows. Import fewer files."
                yield self._fault(file, line, message)
                continue
            versions = self._by_version(rows)
            _share_out_garbled(versions)
            for version in sorted(versions):
                yield piece_of(platform_outages.MARK, versions[version])

    def _fault(self, file: int, line: int, message: str) -> StrayRows:
        return StrayRows(self._files[file].name, Finding(BAD_ROW, line, "", message))

    def _by_version(self, rows: list[_StoredRow]) -> dict[_VersionKey, RowOrigins]:
        versions = defaultdict[_VersionKey, RowOrigins](dict)
        for _, index, line, packed in rows:
            file = self._files[index]
            unpacked = msgspec.msgpack.decode(packed)
            cells = tuple(cell.decode(errors="surrogateescape") for cell in unpacked)
            by_column = platform_outage_rows.cells_by_column(file.header, cells)
            is_of_grid = "in_area" in by_column
            version = _VersionKey(
                number=platform_outage_rows.version_in(by_column.get("version", "")),
                status=by_column.get("status", "").strip().lower(),
                unit="" if is_of_grid else by_column.get("code", "").strip(),
            )
            versions[version].setdefault(RawRow(file.level, file.header, cells), (file.name, line))
        return versions


def _share_out_garbled(versions: dict[_VersionKey, RowOrigins]) -> None:
    """Put a row whose version, status or unit is garbled in each version that it may belong to.

    It then refuses those, which would otherwise be stored without one of their steps.
    """
    if len(versions) == 1:
        return
    sound = []
    for version in versions:
        if _is_sound(version, versions[version]):
            sound.append(version)
    units = {version.unit for version in sound}
    for garbled in sorted(versions.keys() - sound):
        spoilt = []
        for version in sound:
            same_number = garbled.number in (0, version.number)
            same_unit = garbled.unit == version.unit or garbled.unit not in units
            if same_number and same_unit:
                spoilt.append(version)
        if spoilt:
            rows = versions.pop(garbled)
            for version in spoilt:
                versions[version] |= rows


def _is_sound(version: _VersionKey, rows: RowOrigins) -> bool:
    """Say whether a version's number, status and unit could all be read."""
    if not version.number or version.status not in STATUS_CODES:
        return False
    for row in rows:
        # With a cell too many or too few, what stands under the unit's heading may be anything.
        if len(row.cells) == len(row.header):
            return bool(version.unit) or platform_outage_rows.is_of_grid(row.header)
    return False
