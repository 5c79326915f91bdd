"""Every published revision, in the order of arrival.

Revisions are written one transaction at a time, so ids rise in the order of commits, and nothing
can appear behind a reader's position. A cursor names a revision and not its id, because the gaps
between ids would count the confidential ones.
"""

import re
from collections import defaultdict
from collections.abc import Iterable

from django.db.models import QuerySet

from documents.formats.kinds import PUBLIC_KINDS
from documents.formats.notice import CONSUMPTION
from documents.models import Revision

START = "0"


class UnknownCursor(Exception):
    pass


def cursor_of(sequence: int) -> str:
    """Return the public cursor for the revision with this id."""
    document, number = Revision.objects.values_list("document", "number").get(id=sequence)
    rivals = Revision.objects.filter(document=document, number=number, id__lt=sequence)
    return f"{document}-{number}-{rivals.count()}"


def position_of(cursor: str) -> int:
    """Return the id of the revision that a cursor names, or 0 for the start of the feed."""
    if cursor in ("", START):
        return 0
    if match := re.fullmatch(r"([a-z2-7]{24})-([0-9]{1,3})-([0-9]{1,6})", cursor):
        same = Revision.objects.filter(document=match[1], number=match[2], kind__in=PUBLIC_KINDS)
        for id in (
            same.exclude(type=CONSUMPTION)
            .order_by("id")
            .values_list("id", flat=True)[int(match[3]) :][:1]
        ):
            return id
    raise UnknownCursor(
        "It is not a cursor of this portal. Leave it out to start from the beginning."
    )


def after(position: int, kinds: frozenset[str] = frozenset()) -> QuerySet[Revision]:
    """Return the public revisions that arrived after the one whose id is `position`."""
    return Revision.objects.public(*kinds).filter(id__gt=position).order_by("id")


def corrections(documents: Iterable[str]) -> dict[str, list[int]]:
    """Return, by document, the ids of the revisions that reused an earlier one's number."""
    rows = Revision.objects.filter(document__among=documents, contested=True).order_by("id")
    found, taken = defaultdict(list), set()
    for id, document, number in rows.values_list("id", "document", "number"):
        if (document, number) in taken:
            found[document].append(id)
        taken.add((document, number))
    return found
