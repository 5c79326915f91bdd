"""The files of a source that publishes tables: where the header is, and which rows follow it.

Such files have often been joined, sorted or given a title, and their texts hold stray quotes and
line breaks. The `csv` module alone would let one stray quote swallow the rows after it.
"""

import csv
import io
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import IO, NamedTuple

from documents.formats import decoding
from documents.formats.findings import Unreadable, plural
from documents.formats.sources.table_rows import BAD_ROW

LONGEST_ROW = 100_000  # This counts characters.
_LINES_OF_A_ROW = 50  # A row's text may run on over this many further lines.
_LINES_OF_A_TITLE = 30  # The header must be among a file's first so many lines.
_SEPARATORS = "\t,;"


class TableHeader(NamedTuple):
    """A file's row of headings, with the number of its line."""

    line: int
    separator: str
    headings: tuple[str, ...]


def find_header(head: bytes, is_header: Callable[[Sequence[str]], bool]) -> TableHeader | None:
    """Return the first of a file's first lines that passes the test. A title may be above it."""
    if head.startswith(b"<"):  # Most files are XML, and need not be decoded for this.
        return None
    lines = io.StringIO(decoding.text_of_head(head), newline=None)
    for number, line in enumerate(islice(lines, _LINES_OF_A_TITLE), 1):
        for separator in _SEPARATORS:
            if separator in line:
                headings = _bare_cells(line, separator)
                if is_header(headings):
                    return TableHeader(number, separator, headings)
    return None


def _bare_cells(line: str, separator: str) -> tuple[str, ...]:
    return tuple(cell.strip('\ufeff" \n') for cell in line.split(separator))


class TableFile:
    """One file whose header has been found. `notes` is complete once its rows have been read."""

    def __init__(self, head: bytes, file: IO[bytes], header: TableHeader) -> None:
        if header.separator == ";":  # Its numbers may be rewritten, so that 1.000 is a thousand.
            message = "This table has semicolons. Import it as it was downloaded."
            raise Unreadable(BAD_ROW, header.line, message)
        self._file = file
        self._header = header
        self._encoding = decoding.marked_encoding(head) or "utf-8"
        self._title_lines = 0

    @property
    def notes(self) -> list[str]:
        if not self._title_lines:
            return []
        return [f"Taken as a title, and not read: {plural(self._title_lines, 'line')} at its top."]

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Yield each row with its line. Raises Unreadable."""
        # A bad byte of UTF-8 is kept, so that it refuses its own row and not the whole file.
        errors = "surrogateescape" if self._encoding.startswith("utf-8") else "strict"
        text = io.TextIOWrapper(self._file, self._encoding, errors)
        try:
            yield from _records(self._lines(text), self._header)
        except UnicodeError:
            message = f"It is not valid {self._encoding}. Download it again."
            raise Unreadable(BAD_ROW, 1, message) from None
        finally:
            text.detach()

    def _lines(self, text: IO[str]) -> Iterator[tuple[int, str]]:
        """Yield the numbered lines, but for the title and the header."""
        header_line, separator, headings = self._header
        number = 0
        while line := text.readline(LONGEST_ROW):
            number += 1
            if len(line) == LONGEST_ROW:
                raise Unreadable(BAD_ROW, number, f"The line has over {LONGEST_ROW:,} characters.")
            # Files that were joined repeat the header. The first test is only there for speed.
            if headings[1] in line and _bare_cells(line, separator) == headings:
                continue
            # A line above the header that is mostly filled is a row: the file has been sorted.
            if number < header_line:
                filled = []
                for cell in _bare_cells(line, separator):
                    if cell:
                        filled.append(cell)
                if len(filled) <= len(headings) // 2:
                    if filled:
                        self._title_lines += 1
                    continue
            yield number, line


def _cells(record: str, header: TableHeader) -> list[str] | None:
    """Return a record's cells if it has the right number, whether or not quotes group them."""
    plain = record.rstrip("\n").split(header.separator)
    if '"' in record:
        try:
            (quoted,) = csv.reader([record], delimiter=header.separator, strict=True)
            if len(quoted) == len(header.headings):
                return quoted
        except (csv.Error, ValueError):
            pass  # The quotes are part of a text, and group nothing.
    return plain if len(plain) == len(header.headings) else None


def _records(
    lines: Iterator[tuple[int, str]], header: TableHeader
) -> Iterator[tuple[int, list[str]]]:
    """Yield each row with its line. A text may run over lines, and a stray quote swallows none."""
    ahead = deque[tuple[int, str]]()  # These lines have been looked at, but not yet used.
    while True:
        first = ahead.popleft() if ahead else next(lines, None)
        if first is None:
            return
        number, line = first
        if not line.strip(f'\ufeff\x1a" \n{header.separator}'):
            continue  # The line is blank, or is the character with which DOS ends a file.
        cells = _cells(line, header)
        if cells is None:
            ahead.extend(islice(lines, _LINES_OF_A_ROW - len(ahead)))
            cells = _continued(line, ahead, header)
        if cells is None:
            # The row is passed on with the wrong number of cells, so that it refuses its notice.
            cells = line.rstrip("\n").split(header.separator)
        yield number, cells


def _continued(record: str, ahead: deque[tuple[int, str]], header: TableHeader) -> list[str] | None:
    """Return the cells of a row that goes on in the next lines, and take those from `ahead`."""
    for count, (_, line) in enumerate(list(ahead), 1):
        if _cells(line, header):
            return None  # This is a whole row of its own.
        record += line
        cells = _cells(record, header)
        if cells:
            for _ in range(count):
                ahead.popleft()
            return cells
    return None
