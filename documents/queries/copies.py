"""Which of the copies of one outage counts."""

from collections import defaultdict
from collections.abc import Collection
from datetime import datetime
from typing import TYPE_CHECKING, NamedTuple

from django.db.models import Exists, OuterRef, Q, QuerySet, Subquery

from documents.formats.notice import GENERATION, PRODUCTION
from documents.models import Copy, Revision

if TYPE_CHECKING:
    from documents.queries.selection import Selection


class Link(NamedTuple):
    other: str
    since_at: datetime
    yields: bool


def _rivals(selection: "Selection") -> QuerySet[Copy]:
    """Return the links of the outer revision's document to the copies that a selection may have.

    Who asks for one source, sender or mRID wants its notices, whoever else repeats them.
    """
    links = Copy.objects.filter(document=OuterRef("document"))
    if selection.sources:
        links = links.filter(other__source__in=sorted(selection.sources))
    if selection.senders:
        links = links.filter(other__sender__in=sorted(selection.senders))
    if selection.mrid:
        links = links.filter(other__mrid=selection.mrid)
    # Sources may disagree on an outage's plant, fuel or type, and it must not fall between them.
    one_type = len(selection.types & {PRODUCTION, GENERATION}) == 1
    if selection.resources or selection.fuels or one_type:
        named = {name: getattr(selection, name) for name in ("resources", "fuels", "types")}
        alike = type(selection)(statuses=frozenset(), **named)
        links = links.filter(
            Exists(Revision.objects.filter(document=OuterRef("other")).matching(alike))
        )
    return links


def counting(selection: "Selection") -> Q:
    """Match the revisions that count, or with `counts=False` those that another stands for."""
    links = _rivals(selection).filter(yields=True)
    yields = Exists(links.filter(since_at__lte=selection.as_of) if selection.as_of else links)
    return Q(~yields if selection.counts else yields)


def yields_at(selection: "Selection") -> Subquery:
    """Return an expression for when a copy began to count in a revision's place, or NULL."""
    links = _rivals(selection).filter(yields=True)
    return Subquery(links.order_by("since_at").values("since_at")[:1])


def echoes(selection: "Selection") -> Exists:
    """Match the revisions that were no news when they arrived, because of a copy."""
    own = OuterRef("pk")
    return Exists(
        _rivals(selection).filter(Q(yields=True, found_in__lte=own) | Q(told=True, found_in=own))
    )


def links(documents: Collection[str]) -> dict[str, list[Link]]:
    """Return each document's links to public copies."""
    if not documents:
        return {}
    rows = list(
        Copy.objects.filter(document__among=documents).values_list("document", *Link._fields)
    )
    others = Revision.objects.filter(document__among={row[1] for row in rows})
    public = set(others.public().values_list("document", flat=True))
    found = defaultdict(list)
    for document, *link in sorted(rows):
        if link[0] in public:
            found[document].append(Link._make(link))
    return found
