"""An index for "what overlaps this period" that is an ordinary column on both databases.

A period is shelved by its length and its start. Shelves come in widths that grow fourfold, and a
period goes on the narrowest that is at least as wide as it is long. So whatever overlaps a month
lies on some thirty shelves, however long it is and however many years are stored.
"""

from documents.formats.periods import Span

_WIDTHS = [4 << 2 * power for power in range(11)]  # In days. The last holds all of time.
MOST_SHELVES = 1500  # About ten years. A longer period is no narrower than the table.


def shelf_of(span: Span) -> int:
    start, end = (edge.toordinal() for edge in span)
    level = next(n for n, width in enumerate(_WIDTHS) if end - start <= width)
    return level << 20 | start // _WIDTHS[level]


def shelves_around(span: Span) -> list[int] | None:
    """Those that can hold a period that overlaps `span`, or None if that is too many to help."""
    # A day to spare, as the span may be in any zone.
    start, end = span.start.toordinal() - 1, span.end.toordinal() + 1
    places = [range(max(start // width - 1, 0), end // width + 1) for width in _WIDTHS]
    if sum(map(len, places)) > MOST_SHELVES:
        return None
    return [level << 20 | place for level, own in enumerate(places) for place in own]
