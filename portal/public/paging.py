"""The paginator for lists of notices, which need not count every match."""

from collections.abc import Sequence
from typing import Any

from django.core.paginator import Page, Paginator

from documents.queries.published import Published, summaries
from documents.queries.selection import Selection, select

# Without a period, counting stops this many matches past the page's start. A full count would take
# longer than all the rest.
COUNTED_AHEAD = 1000


class SelectionPaginator(Paginator):  # type: ignore[type-arg]
    """A paginator over a selection's matches. `capped` is true if it stopped counting early."""

    def __init__(
        self, selection: Selection, order: Sequence[Any], size: int, page: int | None
    ) -> None:
        self._page = min(page or 1, 10**9)  # A larger offset could overflow in the database.
        self._period = selection.period()
        limit = _counting_limit(selection, size, self._page)
        matches = select(selection, order)
        super().__init__(matches.values_list("id", flat=True), size)

        # What ends after a start is counted quickest without the index that the order asks for.
        has_only_a_start = selection.start and not selection.end
        unordered = select(selection) if has_only_a_start else matches.order_by()
        rows = unordered.values("kind")
        if limit is None:
            self.count = rows.count()
            self.capped = False
        else:
            counted = rows[: limit + 1].count()
            self.count = min(counted, limit)
            self.capped = counted > limit

    def shown(self) -> tuple["Page[int]", list[Published]]:
        """Return the requested page, and the summaries of the revisions on it."""
        page = self.get_page(self._page)
        return page, summaries(page, self._period)


def _counting_limit(selection: Selection, page_size: int, page: int) -> int | None:
    """Return the most matches to count, or None to count them all.

    On page 3 with 50 to a page, 100 matches come before the page, so counting stops at 1,100.
    """
    if selection.start and selection.end:
        return None
    ahead = COUNTED_AHEAD
    if selection.has_common_words():  # Such a search is slower for each match.
        ahead //= 5
    # Two pages are always counted, so that the pager knows whether there is a next one.
    return (page - 1) * page_size + max(ahead, 2 * page_size)
