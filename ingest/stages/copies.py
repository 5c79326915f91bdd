"""Deciding which of the copies of one outage counts, and from when to when.

An outage that two reporters publish must be counted once. `likeness` finds such notices. This
module keeps a `Copy` row for each direction of each pair, and `Copy.yields` says that the other
notice counts in this one's place. Nothing is deleted: `documents.queries.copies` applies the rows
when notices are read. Filing calls `relink`, and so does a change to aliases or sizes.

**Which one counts.** The first of these that tells the two apart decides (see `_Rank`):

1. The source: an upload to this portal counts before the service where the owner publishes (such
   as Elexon), and that before ENTSO-E's Transparency Platform, whose source is named `platform`.
2. At Elexon, a notice that is no longer active comes last, as it may have been dismissed only to
   be sent again. `rank_at` tells such a source by `dates_hold`: its publication times are true.
3. The notice that was first published earlier counts.
4. The lower document id counts.

So a cancelled upload still counts before an active copy from ENTSO-E, and the outage is cancelled.

**From when.** A link begins once both notices have published a matching revision. Take one outage
of 400 MW:

    Monday     ENTSO-E publishes it. There is no link, so ENTSO-E's counts.
    Tuesday    Elexon publishes it. They are linked, and ENTSO-E's yields.
    Wednesday  The owner uploads a revision of ENTSO-E's document to this portal. That document
               is an upload from here on, so Tuesday's link ends, and in the next Elexon's yields.

A total has 400 MW as of any of these days, and never 800. The links go by publication times, so
they are the same in whatever order the files are imported. A reader's filter can still bring a copy
back: with `source=platform`, Elexon's notice is left out, so ENTSO-E's counts on Tuesday too.

**What alerts need.** Alerts go by arrival instead, and must not announce an outage twice. For them
a link also has `found_in` and `told_up_to`, which `_with_repeats_noted` explains.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable
from datetime import datetime
from typing import NamedTuple

from django.db.models import Q

from documents.formats.notice import Notice
from documents.formats.sources import UPLOAD, source_named
from documents.formats.sources.declaration import DataSource
from documents.models import Copy, PossibleCopy, Revision
from documents.queries.published import by_ids
from ingest.stages import likeness
from ingest.stages.differences import are_the_same_minute, text_of
from ingest.stages.likeness import TOLERANCE, OutageFacts, ReportPair


class CopyRow(NamedTuple):
    """The values of a `Copy`, under the names of its columns."""

    document_id: str
    other_id: str
    since_at: datetime
    until_at: datetime | None
    yields: bool  # The other document counts in this one's place.
    found_in: int  # The id of the revision whose arrival made the link.
    told_up_to: int | None = None  # Up to this revision id, the document has no news for alerts.
    told: bool = False  # Whether `told_up_to` is set.


class PossibleCopyRow(NamedTuple):
    """The values of a `PossibleCopy`, under the names of its columns."""

    document_id: str
    other_id: str
    since_at: datetime


class Links(NamedTuple):
    """All the links that some documents have, in both directions."""

    copies: set[CopyRow]
    possible_copies: set[PossibleCopyRow]


class _Publication(NamedTuple):
    """A revision's times and status. These sort by publication, and then by arrival."""

    published_at: datetime
    id: int
    status: str
    superseded_at: datetime | None
    received_at: datetime


def relink(documents: Iterable[str]) -> None:
    """Bring the documents' links up to date. Use it inside `writing()`, after saving them."""
    ids = list(documents)
    if not ids:
        return
    due = due_links(ids)
    stored = stored_links(ids)
    if due.copies != stored.copies:
        Copy.objects.filter(_on_either_side(ids)).delete()
        links = sorted(
            due.copies, key=lambda link: (link.document_id, link.other_id, link.since_at)
        )
        Copy.objects.bulk_create(Copy(**link._asdict()) for link in links)
    if due.possible_copies != stored.possible_copies:
        PossibleCopy.objects.filter(_on_either_side(ids)).delete()
        rows = sorted(due.possible_copies)
        PossibleCopy.objects.bulk_create(PossibleCopy(**row._asdict()) for row in rows)


def stored_links(documents: Collection[str]) -> Links:
    """Return the links that the database has for these documents."""
    condition = _on_either_side(documents)
    copies = Copy.objects.filter(condition).values_list(*CopyRow._fields)
    possible_copies = PossibleCopy.objects.filter(condition).values_list(*PossibleCopyRow._fields)
    return Links(
        copies={CopyRow._make(row) for row in copies},
        possible_copies={PossibleCopyRow._make(row) for row in possible_copies},
    )


def due_links(documents: Collection[str]) -> Links:
    """Return the links that follow from these documents' revisions and the register's aliases."""
    matches = likeness.find_matches(documents)
    if not (matches.copies or matches.possible_copies):
        return Links(set(), set())

    pairs_by_documents = _group_by_documents(matches.copies)
    publications = _load_publications({document_id for document_id, _ in pairs_by_documents})
    links = []
    for (document_id, other_id), pairs in pairs_by_documents.items():
        # Any pair will do here, as the sender and the source are the document's.
        document = _CopyHistory(pairs[0].report.facts, publications[document_id])
        other = _CopyHistory(pairs[0].other.facts, publications[other_id])
        links += _links_between(document, other, pairs)

    possible_copies = set()
    for (document_id, other_id), pairs in _group_by_documents(matches.possible_copies).items():
        possible_copies.add(PossibleCopyRow(document_id, other_id, _first_matched_at(pairs)))
    return Links(_with_repeats_noted(links, publications), possible_copies)


def _on_either_side(documents: Collection[str]) -> Q:
    return Q(document__among=documents) | Q(other__among=documents)


def _group_by_documents(pairs: list[ReportPair]) -> dict[tuple[str, str], list[ReportPair]]:
    """Group the pairs by the ids of their two documents. Each pair is listed in both directions."""
    groups = defaultdict(list)
    for report, other in pairs:
        groups[report.facts.document, other.facts.document].append(ReportPair(report, other))
        groups[other.facts.document, report.facts.document].append(ReportPair(other, report))
    return groups


def _load_publications(document_ids: set[str]) -> dict[str, list[_Publication]]:
    """Return each document's revisions in order of publication, by the document's id."""
    revisions = Revision.objects.filter(document__among=document_ids).order_by("published_at", "id")
    publications = defaultdict(list)
    for document_id, *values in revisions.values_list("document", *_Publication._fields):
        publications[document_id].append(_Publication._make(values))
    return publications


# Which copy counts at an instant


class _Rank(NamedTuple):
    """A copy's claim to count. The fields are compared in this order, and the lower rank counts."""

    precedence: int
    dismissed: bool
    first_published_at: datetime
    document_id: str


class _CopyHistory:
    """One of two copies, with its revisions in order of publication."""

    def __init__(self, facts: OutageFacts, revisions: list[_Publication]) -> None:
        self.id = facts.document
        self.sender = facts.sender
        self.revisions = revisions
        self._first_source = source_named(facts.source)
        self._taken_over_at = facts.taken_over_at

    def source_at(self, instant: datetime) -> DataSource:
        """Return its source. An imported document is an upload from its first upload on."""
        if self._taken_over_at and self._taken_over_at <= instant:
            return UPLOAD
        return self._first_source

    def is_active_at(self, instant: datetime) -> bool:
        """Say whether the revision that counts at this instant is active."""
        for revision in self.revisions:
            superseded = revision.superseded_at is not None and revision.superseded_at <= instant
            if revision.published_at <= instant and not superseded:
                return revision.status == "active"
        return False

    def rank_at(self, instant: datetime) -> _Rank:
        source = self.source_at(instant)
        # At Elexon, a sender who gets a new code dismisses each notice and sends it again under
        # that code. The dismissed one was published first, but must not hide its successor.
        dismissed = source.dates_hold and not self.is_active_at(instant)
        return _Rank(source.precedence, dismissed, self.revisions[0].published_at, self.id)


class _Relation(NamedTuple):
    """How a document stands to its copy. A new link begins whenever any of this changes."""

    source: str
    other_source: str
    yields: bool


def _relation_at(
    document: _CopyHistory, other: _CopyHistory, instant: datetime
) -> _Relation | None:
    """Compare two copies. Return None while they have one reporter, as both count then."""
    source = document.source_at(instant).name
    other_source = other.source_at(instant).name
    if source == other_source and document.sender == other.sender:
        return None
    yields = document.rank_at(instant) > other.rank_at(instant)
    return _Relation(source, other_source, yields)


# From when to when


def _first_matched_at(pairs: list[ReportPair]) -> datetime:
    """Return the first instant at which both reports of any of these pairs had been published."""
    both_published = []
    for report, other in pairs:
        both_published.append(max(report.first_published_at, other.first_published_at))
    return min(both_published)


def _first_matched_in(pairs: list[ReportPair]) -> int:
    """Return the id of the first revision with whose arrival any of these pairs was complete."""
    both_arrived = []
    for report, other in pairs:
        both_arrived.append(max(report.first_revision_id, other.first_revision_id))
    return min(both_arrived)


def _links_between(
    document: _CopyHistory, other: _CopyHistory, pairs: list[ReportPair]
) -> list[CopyRow]:
    """Return a link for each stretch of time in which a document's relation to its copy holds."""
    matched_at = _first_matched_at(pairs)
    matched_in = _first_matched_in(pairs)

    # The relation can only change when one of the two publishes a revision. This maps each such
    # instant, in order, to the `found_in` of a link that would begin there.
    instants = {matched_at: matched_in}
    for revision in sorted(document.revisions + other.revisions):
        if revision.published_at > matched_at and revision.published_at not in instants:
            instants[revision.published_at] = max(matched_in, revision.id)

    links: list[CopyRow] = []
    previous = None
    for instant, found_in in instants.items():
        relation = _relation_at(document, other, instant)
        if relation == previous:
            continue
        if previous is not None:
            links[-1] = links[-1]._replace(until_at=instant)
        if relation is not None:
            links.append(
                CopyRow(
                    document.id,
                    other.id,
                    since_at=instant,
                    until_at=None,
                    yields=relation.yields,
                    found_in=found_in,
                )
            )
        previous = relation
    return links


# Which revisions of a copy are no news


class _CatchUp(NamedTuple):
    """The revisions that a document first arrived with, and what its copy had said by then."""

    first_batch: list[_Publication]
    others_last_id: int  # The id of the copy's revision that had arrived last.


def _with_repeats_noted(
    links: list[CopyRow], publications: dict[str, list[_Publication]]
) -> set[CopyRow]:
    """Set `told_up_to` on each link whose document arrived with revisions that are no news.

    Say subscribers have had alerts for ENTSO-E's revisions 1 to 3. Then Elexon's revisions 1 to 4
    of the same outage arrive in one batch. Elexon's third says what ENTSO-E's last did, so
    `told_up_to` is its id, and only the fourth is announced.

    This only holds for the batch that a document first arrived in. A revision that comes later and
    differs is what pages show from then on, so it is news.
    """
    noted = set()
    catch_ups = {}
    revision_ids = set()
    for link in links:
        catch_up = _catch_up_of(link, publications)
        if catch_up is None:
            noted.add(link)
            continue
        catch_ups[link] = catch_up
        revision_ids.add(catch_up.others_last_id)
        revision_ids.update(revision.id for revision in catch_up.first_batch)

    notices = {}
    for stored in by_ids(revision_ids, masked=False):
        notices[stored.sequence] = stored.notice
    for link, catch_up in catch_ups.items():
        told_up_to = _last_id_without_news(catch_up, notices)
        noted.add(link._replace(told_up_to=told_up_to, told=told_up_to is not None))
    return noted


def _catch_up_of(link: CopyRow, publications: dict[str, list[_Publication]]) -> _CatchUp | None:
    """Return None unless the document arrived after its copy, and was linked to it at once."""
    revisions = publications[link.document_id]
    first = min(revisions, key=lambda revision: revision.id)
    first_batch = []
    for revision in revisions:
        if revision.received_at == first.received_at:
            first_batch.append(revision)
    if not any(revision.id == link.found_in for revision in first_batch):
        return None

    earlier_ids = []
    for other in publications[link.other_id]:
        if other.id < first.id:
            earlier_ids.append(other.id)
    if not earlier_ids:
        return None
    return _CatchUp(first_batch, others_last_id=max(earlier_ids))


def _last_id_without_news(catch_up: _CatchUp, notices: dict[int, Notice]) -> int | None:
    """Return the revision id up to which alerts may pass over the batch, or None."""
    already_announced = notices[catch_up.others_last_id]

    # The news is all that was published after the last revision that agrees with the copy.
    news_ids = []
    for revision in reversed(catch_up.first_batch):
        if _say_the_same(notices[revision.id], already_announced):
            break
        news_ids.append(revision.id)

    # Ids go by arrival and not by publication, so stop short of the lowest id that is news.
    ids = [revision.id for revision in catch_up.first_batch]
    if not news_ids:
        return max(ids, default=None)
    first_news_id = min(news_ids)
    ids_before_news = []
    for revision_id in ids:
        if revision_id < first_news_id:
            ids_before_news.append(revision_id)
    return max(ids_before_news, default=None)


def _say_the_same(notice: Notice, other: Notice) -> bool:
    """Say whether two notices have the same status and MW, at the same times to within a minute."""
    if notice.status != other.status or notice.peak_mw() != other.peak_mw():
        return False
    if notice.declaration.known_by_text:
        same_end = are_the_same_minute(notice.end_at, other.end_at)
        return same_end and text_of(notice) == text_of(other)
    steps, other_steps = notice.all_steps(), other.all_steps()
    if len(steps) != len(other_steps):
        return False
    for step, other_step in zip(steps, other_steps, strict=True):
        if step.quantity != other_step.quantity or step.feed_in != other_step.feed_in:
            return False
        if abs(step.start_at - other_step.start_at) > TOLERANCE:
            return False
        if abs(step.end_at - other_step.end_at) > TOLERANCE:
            return False
    return True
