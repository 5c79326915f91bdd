"""Gives documents the credit of the feed that they came from, where each feed has its own."""

import re
from collections import defaultdict
from collections.abc import Iterable

from documents.formats.sources import READERS
from documents.formats.sources.declaration import FeedCredit
from documents.formats.writer import NOT_IN_XML
from documents.models import CreditedFeed, Document, Revision, RevisionArea
from ingest.addresses import WEB_ADDRESS

LONGEST = 500  # A credit and a licence both go in the header of an answer.


def credit_fault(credit: str) -> str | None:
    if len(credit) > LONGEST or NOT_IN_XML.search(credit) or len(credit.splitlines()) > 1:
        return f"Give one line of text, of up to {LONGEST} characters."
    return None


def licence_fault(licence: str) -> str | None:
    is_an_address = re.fullmatch(WEB_ADDRESS, licence) and licence.isprintable()
    if licence and (not is_an_address or len(licence) > LONGEST):
        return (
            f"Give an address that starts with http:// or https://, of up to {LONGEST} characters."
        )
    return None


def feed_for(source: str, given: FeedCredit) -> CreditedFeed:
    """Return the feed's row, which is made if there is none."""
    values = {"source": source, "credit": given.credit, "licence": given.licence}
    if given.url:
        feed, _ = CreditedFeed.objects.get_or_create(url=given.url, defaults=values)
    else:
        feed, _ = CreditedFeed.objects.get_or_create(
            url=None, source=source, credit=given.credit, licence=given.licence
        )
    return feed


def reword(source: str, given: FeedCredit) -> None:
    """Give a mirror's feed these words, and so all that has been fetched from its address."""
    feed = feed_for(source, given)
    CreditedFeed.objects.filter(id=feed.id).update(credit=given.credit, licence=given.licence)


def attach(source: str, given: FeedCredit, document_ids: Iterable[str]) -> None:
    """Credit saved documents to a feed. Use it inside `writing()`.

    A document that has a mirror's credit keeps it, so that two feeds do not take turns with it.
    """
    feed = feed_for(source, given)
    documents = Document.objects.filter(id__among=list(document_ids))
    documents.filter(feed__url=None).update(feed=feed)

    listed = RevisionArea.objects.filter(revision__document__in=documents.filter(feed=feed))
    areas = {*feed.areas, *listed.values_list("area", flat=True)}
    kinds = {*feed.kinds, *documents.values_list("kind", flat=True)}
    CreditedFeed.objects.filter(id=feed.id).update(areas=sorted(areas), kinds=sorted(kinds))


def attach_all(credited: Iterable[tuple[str, FeedCredit, str]]) -> None:
    """Credit a batch, which is given as each document's source, credit and id."""
    ids_by_feed = defaultdict(list)
    for source, given, document_id in credited:
        ids_by_feed[source, given].append(document_id)
    if not ids_by_feed:
        return
    for (source, given), ids in ids_by_feed.items():
        attach(source, given, ids)
    # The words of an earlier import are not shown once all its documents have others.
    for feed in CreditedFeed.objects.filter(url=None):
        if not Document.objects.filter(kind__in=feed.kinds, source=feed.source, feed=feed).exists():
            feed.delete()


def count_uncredited(after_revision: int) -> int:
    """Count the messages stored after this revision that need a feed's credit, and have none."""
    versions = []
    for version, source in READERS.items():
        if source.credit_per_feed:
            versions.append(version)
    new = Revision.objects.filter(id__gt=after_revision, version__in=versions)
    return new.filter(document__feed=None).count()
