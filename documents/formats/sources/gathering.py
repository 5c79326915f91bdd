"""Gathering: collecting the rows of each revision from all the files of an import.

In a bulk table, an outage from January to March has rows in three monthly files. No file can be
read by itself, so the format's reader has a `Gatherer`. That takes in all the files, and then
gives out one piece for each revision. A piece is the bytes that are read, checked and stored for
one revision, as an XML file would be.
"""

from collections.abc import Callable, Iterator
from typing import IO, NamedTuple, Protocol

from documents.formats.findings import Finding

# A gatherer calls this with a file's name, and the number of its rows that have been read.
Progress = Callable[[str, int], None]


class Added(NamedTuple):
    """What was taken from one file."""

    rows: int
    notes: list[str]  # These tell the user what in the file is not read.


class GatheredPiece(NamedTuple):
    """The bytes of one revision.

    For each line of `data`, `places` has the file and the line that it came from. So a finding can
    point into the user's own file.
    """

    data: bytes
    places: tuple[tuple[str, int], ...]


class StrayRows(NamedTuple):
    """Rows of a file that belong to no piece, with the finding that says why."""

    file: str
    finding: Finding


class Gatherer(Protocol):
    """A collector that is given all its files of one import, and only then asked for the pieces."""

    def owns(self, head: bytes) -> bool:
        """Say whether a file that begins with these bytes is in this gatherer's format."""

    def add(self, name: str, head: bytes, file: IO[bytes], progress: Progress) -> Added:
        """Take all of a file, which is open at its start. Or take none, and raise Unreadable."""

    def pieces(self) -> Iterator[GatheredPiece | StrayRows]: ...

    def close(self) -> None: ...
