"""Every published revision in the order of arrival, for the feed, the stream, webhooks and alerts.

A reader's position is the id of the last revision that it has seen. Revisions are written one
transaction at a time, so ids rise in the order of commits, and nothing can appear behind a reader.

The public gets a cursor in place of a position, because the gaps between ids would count the
confidential revisions. A cursor reads `<document>-<number>-<repeat>`. For revision 3 of a document
it ends in `-3-0`, and for a second revision that arrives with the number 3 it ends in `-3-1`.
"""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import replace

from django.db.models import Exists, OuterRef, Q, QuerySet, Subquery, TextField
from django.db.models.functions import Coalesce

from documents.formats.kinds import PUBLIC_KINDS
from documents.formats.notice import CONSUMPTION
from documents.models import Revision
from documents.models.lineage import RevisionQuerySet
from documents.queries import copies
from documents.queries.selection import Selection

START = "0"
WINDOW = 2000  # A filter is tested on this many revisions at a time.
_CURSOR = re.compile(r"([a-z2-7]{24})-([0-9]{1,5})-([0-9]{1,6})")
# A revision may move to another document. Its cursor names the one that it was first filed under.
_FIRST_DOCUMENT = Coalesce("filed_under", "document", output_field=TextField())
# This matches the revisions that come after the outer one in their document's lineage.
_HIGHER = Q(superseded_at__gt=OuterRef("superseded_at")) | Q(
    superseded_at=OuterRef("superseded_at"), number__gt=OuterRef("number")
)


class UnknownCursor(Exception):
    """A cursor names no public revision of this portal."""


def cursor_of(sequence: int) -> str:
    """Return the public cursor for the revision with this id."""
    return cursors_of([sequence])[sequence]


def cursors_of(ids: Collection[int]) -> dict[int, str]:
    """Return the cursor of each revision. It stays the same if the revision moves."""
    rows = Revision.objects.filter(id__among=ids).values_list(_FIRST_DOCUMENT, "number")
    documents, numbers = set(), set()
    for document, number in rows:
        documents.add(document)
        numbers.add(number)

    # A cursor counts the earlier revisions with the same document and number, so read those too.
    same_numbers = _first_filed_under(documents).filter(number__among=numbers).order_by("id")
    cursors = {}
    repeats: Counter[tuple[str, int]] = Counter()
    for id, document, number in same_numbers.values_list("id", _FIRST_DOCUMENT, "number"):
        cursors[id] = f"{document}-{number}-{repeats[document, number]}"
        repeats[document, number] += 1
    wanted_cursors = {}
    for id in ids:
        wanted_cursors[id] = cursors[id]
    return wanted_cursors


def _first_filed_under(documents: Collection[str]) -> RevisionQuerySet:
    stayed = Q(document__among=documents, filed_under=None)
    return Revision.objects.filter(stayed | Q(filed_under__among=documents))


def position_of(cursor: str) -> int:
    """Return the id of the revision that a cursor names, or 0 for the start of the feed."""
    if cursor in ("", START):
        return 0
    match = _CURSOR.fullmatch(cursor)
    if match:
        document, number, repeat = match.groups()
        same_number = _first_filed_under([document]).filter(number=number, kind__in=PUBLIC_KINDS)
        ids = same_number.exclude(type=CONSUMPTION).order_by("id").values_list("id", flat=True)
        id: int | None = ids[int(repeat) :].first()
        if id is not None:
            return id
    raise UnknownCursor(
        "It is not a cursor of this portal. Leave it out to start from the beginning."
    )


def after(position: int, kinds: frozenset[str] = frozenset()) -> QuerySet[Revision]:
    """Return the public revisions that arrived after the one whose id is `position`."""
    return Revision.objects.public(*kinds).filter(id__gt=position, redundant=False).order_by("id")


def last_public(up_to: int | None = None) -> int:
    """Return the id of the last public revision, or of the last up to an id. It is 0 for none."""
    revisions = Revision.objects.public()
    if up_to is not None:
        revisions = revisions.filter(id__lte=up_to)
    return revisions.order_by("-id").values_list("id", flat=True).first() or 0


def end() -> int:
    """Return the position after all revisions, public or not."""
    return Revision.objects.order_by("-id").values_list("id", flat=True).first() or 0


def predecessors(revisions: QuerySet[Revision]) -> dict[int, int | None]:
    """Return the id of the revision before each, as its lineage stood when it arrived."""
    latest_first = _arrived_earlier().exclude(_HIGHER).oldest_first().reverse()
    return dict(revisions.values_list("id", Subquery(latest_first.values("id")[:1])))


def _arrived_earlier() -> RevisionQuerySet:
    """Return the revisions of the outer revision's document that arrived before it."""
    of_document = Revision.objects.filter(document=OuterRef("document"), redundant=False)
    return of_document.filter(id__lt=OuterRef("id"))


def late_among(ids: Iterable[int]) -> set[int]:
    """Return those of the revisions that arrived after one that supersedes them."""
    late = Revision.objects.filter(Exists(_arrived_earlier().filter(_HIGHER)), id__among=ids)
    return set(late.values_list("id", flat=True))


def matches(pairs: Mapping[int, int | None], selections: Iterable[Selection]) -> list[int]:
    """Return those of the revisions that match a selection, or whose predecessor does, in order.

    This is the one meaning of a match, for the feed, the stream, webhooks and alerts. Someone who
    follows outages of over 100 MW must also hear that one of 300 MW has shrunk to 50.

    `pairs` is what `predecessors` returns for public revisions. With `counts`, an outage is
    reported once, however many copies it has.
    """
    if not pairs:
        return []
    predecessor_ids = set()
    for predecessor in pairs.values():
        if predecessor:
            predecessor_ids.add(predecessor)
    candidates = Revision.objects.filter(id__among=pairs.keys() | predecessor_ids)

    all_matches: set[int] = set()
    for selection in selections:
        # The filter `counts` asks what counts today. `old_news` asks what did on arrival.
        passing = candidates.filter(kind=selection.kind).matching(replace(selection, counts=None))
        passing_ids = set(passing.values_list("id", flat=True))
        ids = set()
        for id, predecessor in pairs.items():
            if id in passing_ids or predecessor in passing_ids:
                ids.add(id)

        if ids and selection.counts is not None:
            is_old_news = copies.old_news(selection)
            is_unwanted = is_old_news if selection.counts else ~is_old_news
            unwanted = Revision.objects.filter(is_unwanted, id__among=ids)
            ids -= set(unwanted.values_list("id", flat=True))
        all_matches |= ids
    return sorted(all_matches)


def next_matches(
    position: int, selections: Sequence[Selection], count: int
) -> tuple[list[int], int]:
    """Return up to `count` matches after a position, and the position up to which it has looked."""
    last_position = end()
    kinds = frozenset(selection.kind for selection in selections)
    ids: list[int] = []
    while position < last_position and len(ids) < count:
        window_end = min(position + WINDOW, last_position)
        window = after(position, kinds).filter(id__lte=window_end)
        ids += matches(predecessors(window), selections)
        position = window_end
    if len(ids) > count:
        # The next call must find the matches that did not fit.
        return ids[:count], ids[count - 1]
    return ids, position


def last_told(current: Collection[int], selection: Selection) -> dict[int, int]:
    """Return, for each of these revisions, the last of its document that an alert reports.

    Say a filter asks for 100 MW, and revisions 1 to 3 have 300, 50 and 40. An alert reports the
    first two, so the answer for revision 3 is revision 2. For one that matches, it is itself.
    """
    selection = replace(selection, counts=None)
    revisions = Revision.objects.filter(id__among=current)
    last_reported = {id: id for id in current}
    not_matching = set(current) - set(revisions.matching(selection).values_list("id", flat=True))
    if not not_matching:
        return last_reported

    current_of = dict(revisions.filter(id__among=not_matching).values_list("document", "id"))
    lineages = Revision.objects.filter(document__among=current_of).published_by(selection.as_of)
    document_of = dict(lineages.values_list("id", "document"))
    for id in matches(predecessors(lineages), [selection]):
        last_reported[current_of[document_of[id]]] = id
    return last_reported


def revision_names(ids: Collection[int]) -> dict[int, str]:
    """Return each revision's number, like `3`. The first correction under that number is `3:1`."""
    rows = list(Revision.objects.filter(id__among=ids).values_list("id", "document", "number"))
    corrected = corrections(document for _, document, _ in rows)
    names = {}
    for id, document, number in rows:
        correction_ids = corrected.get(document, [])
        if id in correction_ids:
            names[id] = f"{number}:{correction_ids.index(id) + 1}"
        else:
            names[id] = str(number)
    return names


def corrections(documents: Iterable[str]) -> dict[str, list[int]]:
    """Return, by document, the ids of the revisions that reused an earlier one's number."""
    rows = Revision.objects.filter(document__among=documents, contested=True).order_by("id")
    correction_ids = defaultdict(list)
    seen = set()
    for id, document, number in rows.values_list("id", "document", "number"):
        if (document, number) in seen:
            correction_ids[document].append(id)
        seen.add((document, number))
    return correction_ids
