"""An index for "what overlaps this period" that is an ordinary column on both databases.

A period is shelved by its length and its start. Shelves come in widths that grow fourfold, and a
period goes on the narrowest that is at least as wide as it is long. So whatever overlaps a month
lies on some thirty shelves, however long it is and however many years are stored.
"""

from documents.formats.periods import Span

# The widths of the shelves, in days. The last one holds all of time.
_WIDTHS = [4 << 2 * power for power in range(11)]
# This many shelves cover about ten years. For a longer period, the index saves nothing.
MOST_SHELVES = 1500


def shelf_of(span: Span) -> int:
    """Return the number of the shelf that a period belongs on."""
    start, end = (edge.toordinal() for edge in span)
    level = next(n for n, width in enumerate(_WIDTHS) if end - start <= width)
    return level << 20 | start // _WIDTHS[level]


def shelves_around(span: Span) -> list[int] | None:
    """Return the shelves that can hold a period overlapping `span`, or None if too many can."""
    # Allow a day on each side, as the span may be given in any time zone.
    start, end = span.start.toordinal() - 1, span.end.toordinal() + 1
    places = [range(max(start // width - 1, 0), end // width + 1) for width in _WIDTHS]
    if sum(map(len, places)) > MOST_SHELVES:
        return None
    return [level << 20 | place for level, own in enumerate(places) for place in own]
