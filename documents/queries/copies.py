"""Counting an outage once, when several sources or senders have published it.

Notices of one outage are copies of each other. The work is split in three:

1. When a notice arrives, `ingest.stages.likeness` finds its copies.
2. `ingest.stages.copies` decides which one counts: an upload to this portal, else the notice from
   the service where the owner publishes, else the Transparency Platform's. That module has the
   rules for a tie. It stores a `Copy` row for each direction of each pair. Such a link has the
   time for which it holds, and `yields` is set on the side that gives way.
3. Reads go by those links. The filter `counts` in `filters` leaves out each notice that gives way
   at the time that the reader asks about. This module answers the other questions about links.

Say ENTSO-E publishes an outage of 400 MW on Monday, and Elexon publishes it on Tuesday. They are
linked from Tuesday, and ENTSO-E's notice yields.

    The reader asks for              The notice that counts    Total
    everything, today                Elexon's                  400 MW, and not 800
    everything, as of Monday         ENTSO-E's                 400 MW
    only ENTSO-E's notices, today    ENTSO-E's                 400 MW, and not 0

The last line holds because a notice only gives way to a copy that the reader has not filtered out.
`filters.links_to_selected_copies` has that rule.

A possible copy has the same zone, times and MW, but on a unit that is not known to be the same.
Both such notices count, and both get a flag.
"""

from collections import defaultdict
from collections.abc import Collection
from datetime import datetime
from typing import NamedTuple

from django.db.models import Exists, OuterRef, Q

from documents.formats.findings import Effect, Rule
from documents.formats.periods import FOREVER, Span
from documents.models import Copy, Revision
from documents.queries.filters import links_to_selected_copies
from documents.queries.flags import suspected_copies
from documents.queries.selection import Selection

POSSIBLE_COPY = Rule(
    "possible-copy",
    "A64",
    Effect.FLAG,
    "Another source has the same zone, times and MW under another unit’s code, and both count",
)


class CopyLink(NamedTuple):
    """A document's link to a copy, for the time from `since_at` up to `until_at`."""

    other: str  # The id of the copy's document.
    since_at: datetime
    yields: bool  # The copy counts in this document's place.
    until_at: datetime | None = None  # It is None while the link still holds.

    def holds_at(self, instant: datetime) -> bool:
        return self.since_at <= instant < (self.until_at or FOREVER)


def times_of_yielding(selection: Selection, documents: Collection[str]) -> dict[str, list[Span]]:
    """Return, by document, the times in which a copy counted in its place."""
    yielding = links_to_selected_copies(selection).filter(document__among=documents, yields=True)
    times = defaultdict(list)
    for document, since_at, until_at in yielding.values_list("document", "since_at", "until_at"):
        times[document].append(Span(since_at, until_at or FOREVER))
    return times


def old_news(selection: Selection) -> Exists:
    """Match the revisions that alerts and feeds skip, because a copy has reported the outage.

    There are two cases. The revision's document was already giving way to a copy when the revision
    arrived. Or its document has taken over from a copy, and the revision only repeats what that
    copy had said.

    Revision ids rise in order of arrival. `found_in` is the id of the revision that made the link,
    and `told_up_to` is that of the last one which only repeated the copy.
    """
    revision_id = OuterRef("pk")
    gave_way = Q(yields=True, found_in__lte=revision_id, until_at__gt=OuterRef("published_at"))
    only_repeats = Q(told_up_to__gte=revision_id)
    of_document = links_to_selected_copies(selection).filter(document=OuterRef("document"))
    return Exists(of_document.filter(gave_way | only_repeats))


def links(documents: Collection[str]) -> dict[str, list[CopyLink]]:
    """Return each document's links to public copies, past ones too."""
    if not documents:
        return {}
    rows = Copy.objects.filter(document__among=documents).order_by("other", "since_at")
    columns = ("document", "other", "since_at", "yields", "until_at")
    all_links = []
    for document, other, since_at, yields, until_at in rows.values_list(*columns):
        all_links.append((document, CopyLink(other, since_at, yields, until_at)))
    return _public_links_by_document(all_links)


def possible_copies(documents: Collection[str]) -> dict[str, list[CopyLink]]:
    """Return each document's links to public notices that may be copies of it."""
    if not documents:
        return {}
    rows = suspected_copies(None).filter(document__among=documents).order_by("other")
    all_links = []
    for document, other, since_at in rows.values_list("document", "other", "since_at"):
        all_links.append((document, CopyLink(other, since_at, yields=False)))
    return _public_links_by_document(all_links)


def _public_links_by_document(all_links: list[tuple[str, CopyLink]]) -> dict[str, list[CopyLink]]:
    """Group links by their document, and drop those that would reveal a confidential notice."""
    others = {link.other for _, link in all_links}
    public_revisions = Revision.objects.filter(document__among=others).public()
    public_documents = set(public_revisions.values_list("document", flat=True))

    links_by_document = defaultdict(list)
    for document, link in all_links:
        if link.other in public_documents:
            links_by_document[document].append(link)
    return links_by_document
