"""An index for "what overlaps this period" that is an ordinary column on both databases.

A shelf is a bucket of periods that have about the same length and start at about the same time.
Shelves come in widths of 4, 16, 64 days and so on, and those of each width divide up all of time.
A period goes on a shelf of the narrowest width that is at least its length: the one that it starts
in. So an outage of 10 days lies on the 16-day shelf that holds its first day.

A period can reach from its own shelf into the next, but no further. So whatever overlaps a month
lies on some thirty shelves, however long it is and however many years are stored.
"""

from bisect import bisect_left

from documents.formats.periods import Span

# The widths of the shelves, in days. The last one holds all of time.
_WIDTHS: list[int] = [4**power for power in range(1, 12)]
# A shelf's number is its level, which is the index of its width, and then its place in time.
_PLACES_IN_A_LEVEL = 2**20
# This many shelves cover about ten years. For a longer period, the index saves nothing.
MOST_SHELVES = 1500


def shelf_of(span: Span) -> int:
    """Return the number of the shelf that a period belongs on."""
    first_day = span.start.toordinal()
    days = span.end.toordinal() - first_day
    level = bisect_left(_WIDTHS, days)
    return level * _PLACES_IN_A_LEVEL + first_day // _WIDTHS[level]


def shelves_around(span: Span) -> list[int] | None:
    """Return the shelves that can hold a period overlapping `span`, or None if too many can."""
    # Allow a day on each side, as the span may be given in any time zone.
    first_day = span.start.toordinal() - 1
    last_day = span.end.toordinal() + 1

    shelves: list[int] = []
    for level, width in enumerate(_WIDTHS):
        # A period on the shelf before the span's first may still reach into the span.
        places = range(max(first_day // width - 1, 0), last_day // width + 1)
        if len(shelves) + len(places) > MOST_SHELVES:
            return None
        shelves.extend(level * _PLACES_IN_A_LEVEL + place for place in places)
    return shelves
