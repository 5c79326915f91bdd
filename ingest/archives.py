"""A ZIP reader whose memory does not grow with the number of members, as that of `zipfile` does.

A ZIP holds its members one after another, each behind a local header. Then comes the central
directory, with an entry for each member, and last an end record, which says where that directory
is. Numbers too large for their fields are in further "ZIP64" records. The layouts are those of
PKWARE's APPNOTE.TXT.
"""

import bz2
import io
import lzma
import os
import struct
import zlib
from collections.abc import Iterable, Iterator
from typing import IO, Any, NamedTuple

# Each kind of record starts with a signature.
_LOCAL_HEADER = b"PK\3\4"
_DIRECTORY_ENTRY = b"PK\1\2"
_END_RECORD = b"PK\5\6"
_ZIP64_LOCATOR = b"PK\6\7"
_ZIP64_END_RECORD = b"PK\6\6"
ZIP_MARKS = (_LOCAL_HEADER, _END_RECORD)  # A ZIP starts with the first, or the second if empty.

_ENTRY = struct.Struct("<4s4x2H4x3L3H8xL")  # This is the fixed part of a directory entry.
_LONGEST_ENTRY = _ENTRY.size + 3 * 0xFFFF  # A name, an extra field and a comment follow that.
_TAIL_BYTES = 66_000  # The end record lies within these, as its comment has 65,535 at most.
_OVERFLOWED = 0xFFFFFFFF  # The real value of a field that has this is in the ZIP64 extra field.
_ENCRYPTED_FLAG = 0x1
_UTF8_FLAG = 0x800
_DIRECTORY_BLOCK_BYTES = 1 << 20
_CHUNK_BYTES = 1 << 14  # So many deflated bytes unpack to 17 MB at most.
STORED = 0
DEFLATED = 8
BZIP2 = 12
LZMA = 14


class Damaged(Exception):
    def __init__(self, cause: str, unpacked: int = 0) -> None:
        super().__init__(cause)
        self.unpacked = unpacked  # This many bytes may have been unpacked to find the damage.


class ZipMember(NamedTuple):
    name: str
    encrypted: bool
    method: int
    checksum: int
    packed_size: int
    offset: int


class Archive:
    def __init__(self, file: IO[bytes]) -> None:
        """Find the ZIP's central directory. Raises Damaged."""
        self._file = file
        self.size = file.seek(0, os.SEEK_END)
        tail = self._read(max(self.size - _TAIL_BYTES, 0), _TAIL_BYTES)
        # The end record has 18 bytes after its signature.
        end = tail.rfind(_END_RECORD, 0, max(len(tail) - 18, 0))
        if end < 0:
            raise Damaged("it has no directory")
        self.count, length, self._start = struct.unpack_from("<H2L", tail, end + 10)

        # In a large ZIP, the 20 bytes before the end record say where the ZIP64 end record is.
        if end >= 20 and tail.startswith(_ZIP64_LOCATOR, end - 20):
            (record_offset,) = struct.unpack_from("<Q", tail, end - 12)
            record = self._read(record_offset, 56)
            if len(record) < 56 or not record.startswith(_ZIP64_END_RECORD):
                raise Damaged("it has no directory")
            self.count, length, self._start = struct.unpack_from("<3Q", record, 32)
        self._end = self._start + length
        if self._end > self.size:
            raise Damaged("it is cut short")

    def _read(self, offset: int, length: int) -> bytes:
        self._file.seek(min(offset, self.size))
        return self._file.read(length)

    def members(self) -> Iterator[ZipMember]:
        """Yield the members in the order of the directory. Raises Damaged."""
        # The directory is read in blocks. `at` is the place of the next entry within the block.
        block_start = self._start
        block = b""
        at = 0
        count = 0
        while block_start + at < self._end:
            may_end_within_the_entry = len(block) - at < _LONGEST_ENTRY
            if may_end_within_the_entry and block_start + len(block) < self._end:
                block_start, at = block_start + at, 0
                length = min(_DIRECTORY_BLOCK_BYTES, self._end - block_start)
                block = self._read(block_start, length)
            member, at = _read_entry(block, at)
            count += 1
            yield member

        # Old writers let the count wrap around, or stop at its largest value.
        count_fits = self.count == 0xFFFF or (count - self.count) % 0x10000 == 0
        if block_start + at != self._end or not count_fits:
            raise Damaged("its directory is broken")

    def content(self, member: ZipMember, limit: int) -> bytes:
        """Return at most `limit` bytes of a member, whatever size it states. Raises Damaged."""
        packed = self._read(self._start_of(member), min(member.packed_size, 2 * limit))
        try:
            data = _unpacked(packed, member.method, limit)
        except (zlib.error, lzma.LZMAError, OSError, struct.error, ValueError) as error:
            raise Damaged(str(error), min(1000 * len(packed), limit)) from None
        if len(data) < limit and zlib.crc32(data) != member.checksum:
            raise Damaged("its checksum is wrong", len(data))
        return data

    def _start_of(self, member: ZipMember) -> int:
        """Return where a member's packed bytes start, which is after its local header."""
        header = self._read(member.offset, 30)
        if len(header) < 30 or not header.startswith(_LOCAL_HEADER):
            raise Damaged("its header is missing")
        name_length, extra_length = struct.unpack_from("<2H", header, 26)
        return int(member.offset + 30 + name_length + extra_length)

    def chunks(self, member: ZipMember) -> Iterator[bytes]:
        """Yield a member of any size, a little at a time. Raises Damaged."""
        if member.method not in (STORED, DEFLATED):
            raise Damaged("a large member must be stored or deflated")
        start = self._start_of(member)
        inflater = zlib.decompressobj(-15)
        checksum = 0
        for at in range(0, member.packed_size, _CHUNK_BYTES):
            packed = self._read(start + at, min(_CHUNK_BYTES, member.packed_size - at))
            try:
                data = inflater.decompress(packed) if member.method == DEFLATED else packed
            except zlib.error as error:
                raise Damaged(str(error)) from None
            checksum = zlib.crc32(data, checksum)
            yield data
        if checksum != member.checksum:
            raise Damaged("its checksum is wrong")


class Chunks(io.RawIOBase):
    """Chunks of bytes as a file that can be read."""

    def __init__(self, chunks: Iterable[bytes]) -> None:
        self._chunks = filter(None, chunks)  # An empty chunk would look like the end of the file.
        self._rest = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        rest = self._rest or memoryview(next(self._chunks, b""))
        size = min(len(buffer), len(rest))
        buffer[:size] = rest[:size]
        self._rest = rest[size:]
        return size


def _read_entry(block: bytes, at: int) -> tuple[ZipMember, int]:
    """Read the directory entry at an index. Return its member, and the index of the next entry."""
    if len(block) - at < _ENTRY.size or not block.startswith(_DIRECTORY_ENTRY, at):
        raise Damaged("its directory is broken")
    _, flags, method, checksum, packed_size, size, *lengths, offset = _ENTRY.unpack_from(block, at)
    name_length, extra_length, comment_length = lengths
    name_start = at + _ENTRY.size
    extra_start = name_start + name_length
    comment_start = extra_start + extra_length

    encoding = "utf-8" if flags & _UTF8_FLAG else "cp437"
    name = block[name_start:extra_start].decode(encoding, "replace")
    if _OVERFLOWED in (size, packed_size, offset):
        extra = block[extra_start:comment_start]
        _, packed_size, offset = _widened(extra, size, packed_size, offset)
    encrypted = bool(flags & _ENCRYPTED_FLAG)
    member = ZipMember(name, encrypted, method, checksum, packed_size, offset)
    return member, comment_start + comment_length


def _widened(extra: bytes, *values: int) -> list[int]:
    """Return the values, taking those that overflowed their fields from the ZIP64 extra field."""
    overflowed = values.count(_OVERFLOWED)
    while len(extra) >= 4:
        tag, length = struct.unpack_from("<2H", extra)
        if tag == 1 and len(extra) >= 4 + 8 * overflowed:
            wide = iter(struct.unpack_from(f"<{overflowed}Q", extra, 4))
            widened = []
            for value in values:
                if value == _OVERFLOWED:
                    widened.append(next(wide))
                else:
                    widened.append(value)
            return widened
        extra = extra[4 + length :]
    raise Damaged("its directory is broken")


def _unpacked(packed: bytes, method: int, limit: int) -> bytes:
    if method == DEFLATED:
        return zlib.decompressobj(-15).decompress(packed, limit)
    if method == STORED:
        return packed[:limit]
    if method == BZIP2:
        return bz2.BZ2Decompressor().decompress(packed, limit)
    if method == LZMA:
        # Four bytes of header come first. Then one byte packs three of the coder's settings.
        bits, window = struct.unpack_from("<BL", packed, 4)
        options = {"lc": bits % 9, "lp": bits // 9 % 5, "pb": bits // 45}
        filters = [{"id": lzma.FILTER_LZMA1, "dict_size": min(window, limit), **options}]
        return lzma.LZMADecompressor(lzma.FORMAT_RAW, filters=filters).decompress(packed[9:], limit)
    raise Damaged(f"compression method {method} is not one that is read")
