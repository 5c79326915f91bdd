"""A ZIP reader whose memory does not grow with the number of members, as that of `zipfile` does."""

import bz2
import io
import lzma
import os
import struct
import zlib
from collections.abc import Iterable, Iterator
from typing import IO, Any, NamedTuple

ZIP_MARKS = (b"PK\3\4", b"PK\5\6")  # A ZIP starts with the first, or the second if it is empty.
_ENTRY = struct.Struct("<4s4x2H4x3L3H8xL")
_FULL = 0xFFFFFFFF
_BLOCK = 1 << 20
_SIP = 1 << 14  # So many deflated bytes unpack to 17 MB at most.
STORED, DEFLATED, BZIP2, LZMA = 0, 8, 12, 14


class Damaged(Exception):
    def __init__(self, cause: str, unpacked: int = 0) -> None:
        super().__init__(cause)
        self.unpacked = unpacked  # This many bytes may have been unpacked to find the damage.


class Member(NamedTuple):
    name: str
    encrypted: bool
    method: int
    checksum: int
    packed_size: int
    offset: int


class Archive:
    def __init__(self, file: IO[bytes]) -> None:
        """Find the ZIP's central directory. Raises Damaged."""
        self._file, self.size = file, file.seek(0, os.SEEK_END)
        tail = self._read(max(self.size - 66_000, 0), 66_000)
        end = tail.rfind(b"PK\5\6", 0, max(len(tail) - 18, 0))
        if end < 0:
            raise Damaged("it has no directory")
        self.count, length, self._start = struct.unpack_from("<H2L", tail, end + 10)
        if tail[max(end - 20, 0) : end].startswith(b"PK\6\7") and end >= 20:
            record = self._read(struct.unpack_from("<Q", tail, end - 12)[0], 56)
            if len(record) < 56 or not record.startswith(b"PK\6\6"):
                raise Damaged("it has no directory")
            self.count, length, self._start = struct.unpack_from("<3Q", record, 32)
        self._end = self._start + length
        if self._end > self.size:
            raise Damaged("it is cut short")

    def _read(self, offset: int, length: int) -> bytes:
        self._file.seek(min(offset, self.size))
        return self._file.read(length)

    def members(self) -> Iterator[Member]:
        """Yield the members in the order of the directory. Raises Damaged."""
        position, block, at, seen = self._start, b"", 0, 0
        while position + at < self._end:
            if len(block) - at < 3 * 0xFFFF + _ENTRY.size and position + len(block) < self._end:
                position, at = position + at, 0
                block = self._read(position, min(_BLOCK, self._end - position))
            if len(block) - at < _ENTRY.size or not block.startswith(b"PK\1\2", at):
                raise Damaged("its directory is broken")
            _, flags, method, checksum, packed, size, *lengths, offset = _ENTRY.unpack_from(
                block, at
            )
            at += _ENTRY.size
            name = block[at : at + lengths[0]].decode(
                "utf-8" if flags & 0x800 else "cp437", "replace"
            )
            if _FULL in (size, packed, offset):
                extra = block[at + lengths[0] : at + lengths[0] + lengths[1]]
                _, packed, offset = _widened(extra, size, packed, offset)
            at += sum(lengths)
            seen += 1
            yield Member(name, bool(flags & 1), method, checksum, packed, offset)
        # Old writers let the count wrap around, or stop at its largest value.
        if position + at != self._end or (self.count != 0xFFFF and (seen - self.count) % 0x10000):
            raise Damaged("its directory is broken")

    def content(self, member: Member, limit: int) -> bytes:
        """Return at most `limit` bytes of a member, whatever size it states. Raises Damaged."""
        packed = self._read(self._start_of(member), min(member.packed_size, 2 * limit))
        try:
            data = _unpacked(packed, member.method, limit)
        except (zlib.error, lzma.LZMAError, OSError, struct.error, ValueError) as error:
            raise Damaged(str(error), min(1000 * len(packed), limit)) from None
        if len(data) < limit and zlib.crc32(data) != member.checksum:
            raise Damaged("its checksum is wrong", len(data))
        return data

    def _start_of(self, member: Member) -> int:
        header = self._read(member.offset, 30)
        if len(header) < 30 or not header.startswith(b"PK\3\4"):
            raise Damaged("its header is missing")
        return int(member.offset + 30 + sum(struct.unpack_from("<2H", header, 26)))

    def chunks(self, member: Member) -> Iterator[bytes]:
        """Yield a member of any size, a little at a time. Raises Damaged."""
        if member.method not in (STORED, DEFLATED):
            raise Damaged("a large member must be stored or deflated")
        start, inflater, checksum = self._start_of(member), zlib.decompressobj(-15), 0
        for at in range(0, member.packed_size, _SIP):
            packed = self._read(start + at, min(_SIP, member.packed_size - at))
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
        self._chunks, self._rest = filter(None, chunks), memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        rest = self._rest or memoryview(next(self._chunks, b""))
        size = min(len(buffer), len(rest))
        buffer[:size], self._rest = rest[:size], rest[size:]
        return size


def _widened(extra: bytes, *values: int) -> list[int]:
    """Return the values, taking those that overflowed their fields from the ZIP64 extra field."""
    while len(extra) >= 4:
        tag, length = struct.unpack_from("<2H", extra)
        if tag == 1 and len(extra) >= 4 + 8 * values.count(_FULL):
            wide = iter(struct.unpack_from(f"<{values.count(_FULL)}Q", extra, 4))
            return [next(wide) if value == _FULL else value for value in values]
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
        bits, window = struct.unpack_from("<BL", packed, 4)
        options = {"lc": bits % 9, "lp": bits // 9 % 5, "pb": bits // 45}
        filters = [{"id": lzma.FILTER_LZMA1, "dict_size": min(window, limit), **options}]
        return lzma.LZMADecompressor(lzma.FORMAT_RAW, filters=filters).decompress(packed[9:], limit)
    raise Damaged(f"compression method {method} is not one that is read")
