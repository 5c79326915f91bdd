"""Pages of a selection."""

from collections.abc import Sequence
from typing import Any

from django.core.paginator import Page, Paginator
from django.utils.functional import cached_property

from documents.queries.published import Published, by_ids
from documents.queries.selection import Selection, select

# Without a period, counting stops this far past the page: it would take longer than all the rest.
COUNTED_AHEAD = 1000


class Pages(Paginator):  # type: ignore[type-arg]
    def __init__(
        self, selection: Selection, order: Sequence[Any], size: int, page: int | None
    ) -> None:
        super().__init__(select(selection, order).values_list("id", flat=True), size)
        self._selection, self._page = selection, min(page or 1, 10**9)
        bounded = selection.start and selection.end
        ahead = max(COUNTED_AHEAD // (5 if selection.has_common_words() else 1), 2 * size)
        self._most = None if bounded else (self._page - 1) * size + ahead

    @cached_property
    def _found(self) -> int:
        return select(self._selection).values("kind")[: self._most and self._most + 1].count()

    @cached_property
    def count(self) -> int:
        return min(self._found, self._most or self._found)

    @property
    def capped(self) -> bool:
        return self._found > self.count

    def shown(self) -> tuple["Page[int]", list[Published]]:
        page = self.get_page(self._page)
        return page, by_ids(page)
