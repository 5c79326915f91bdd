"""Reading all the matches of a selection in bounded memory, for exports and feeds."""

from array import array
from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import datetime
from typing import NamedTuple

from documents.models import Revision
from documents.queries.published import Published, by_ids, within_budget
from documents.queries.selection import Selection, select

AT_ONCE = 50_000  # This many series and steps are read in one go, or put on one page of the API.


class _SizedRevision(NamedTuple):
    id: int
    document: str
    size: int | None  # The number of its series and steps.


def in_chunks(
    selection: Selection,
    *,
    every_revision: bool = False,
    size: int = 500,
    order: Sequence[str] = ("document",),
    read: Callable[[Iterable[int]], list[Published]] = by_ids,
) -> Iterator[list[Published]]:
    """Yield all that matched when the reading began. Only their ids are held throughout.

    A chunk has up to `size` documents, or fewer if they are long. With `every_revision`, each
    match brings all the revisions of its document.
    """
    ids = array("q", select(selection, order).values_list("id", flat=True).iterator())
    for first in range(0, len(ids), size):
        waiting = _with_sizes(ids[first : first + size])
        if every_revision:
            waiting = _whole_lineages(waiting, selection.kind, selection.as_of)

        while waiting:
            count = within_budget((revision.size for revision in waiting), AT_ONCE)
            loaded = read([revision.id for revision in waiting[:count]])
            waiting = waiting[count:]
            if every_revision:
                yield [published.as_linked(selection.as_of) for published in loaded]
            else:
                yield [published.as_counted(selection.as_of) for published in loaded]


def _with_sizes(ids: Sequence[int]) -> list[_SizedRevision]:
    """Return these revisions in the order given."""
    rows = Revision.objects.filter(id__among=ids).values_list("id", "document", "size")
    by_id = {}
    for id, document, size in rows:
        by_id[id] = _SizedRevision(id, document, size)
    return [by_id[id] for id in ids]


def _whole_lineages(
    matches: list[_SizedRevision], kind: str, as_of: datetime | None
) -> list[_SizedRevision]:
    """Return the revisions of each match's document, oldest first, in the order of the matches."""
    position_of = {}
    for position, match in enumerate(matches):
        position_of[match.document] = position
    public = Revision.objects.filter(document__among=position_of).public(kind)
    rows = public.published_by(as_of).oldest_first().values_list("id", "document", "size")
    revisions = []
    for id, document, size in rows:
        revisions.append(_SizedRevision(id, document, size))
    return sorted(revisions, key=lambda revision: position_of[revision.document])


def revisions_that_fit(ids: list[int]) -> int:
    """Return how many of these revisions fit on one page. Long notices end a page early."""
    sizes = dict(Revision.objects.filter(id__among=ids).values_list("id", "size"))
    return within_budget(map(sizes.get, ids), AT_ONCE)
