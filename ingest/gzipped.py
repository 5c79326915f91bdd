"""Unpacking an upload that comes in gzip. It is known by its first bytes, whatever its name."""

import gzip
import io
import zlib

from documents.formats.findings import Unreadable
from documents.formats.parsing import GZIP_MARK, MAX_DOCUMENT_BYTES, NOT_XML, TOO_LARGE


def unpacked(data: bytes) -> bytes:
    """Return the content of a gzip file, and any other file as it is. Raises Unreadable."""
    if not data.startswith(GZIP_MARK):
        return data
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as file:
            content = file.read(MAX_DOCUMENT_BYTES + 1)
    except (OSError, EOFError, zlib.error):
        message = "This gzip file is damaged or cut short. Send it again."
        raise Unreadable(NOT_XML, 1, message) from None
    if len(content) > MAX_DOCUMENT_BYTES:
        message = "This gzip file unpacks to over 50 MiB. Split it into smaller documents."
        raise Unreadable(TOO_LARGE, 1, message)
    if content.startswith(GZIP_MARK):
        raise Unreadable(NOT_XML, 1, "This gzip file holds another. Pack the document only once.")
    return content


def unpacked_start(head: bytes, length: int) -> bytes:
    """Return what the first bytes of a file hold, up to `length`. It never fails."""
    if not head.startswith(GZIP_MARK):
        return head[:length]
    try:
        return zlib.decompressobj(wbits=16 + zlib.MAX_WBITS).decompress(head, length)
    except zlib.error:
        return b""
