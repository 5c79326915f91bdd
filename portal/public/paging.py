"""Pages of a selection."""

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
        self._page, self._period = min(page or 1, 10**9), selection.period()
        ahead = max(COUNTED_AHEAD // (5 if selection.has_common_words() else 1), 2 * size)
        most = None if selection.start and selection.end else (self._page - 1) * size + ahead
        matches = select(selection, order)
        # What ends after a start is counted quickest without the index that the order asks for.
        unordered = (
            select(selection) if selection.start and not selection.end else matches.order_by()
        )
        found = unordered.values("kind")[: most and most + 1].count()
        super().__init__(matches.values_list("id", flat=True), size)
        self.count = min(found, most or found)
        self.capped = found > self.count

    def shown(self) -> tuple["Page[int]", list[Published]]:
        """Return the requested page, and the summaries of the revisions on it."""
        page = self.get_page(self._page)
        return page, summaries(page, self._period)
