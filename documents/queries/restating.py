"""Writing the ledger, from the touches that a transaction has left. See `models.ledger`.

Say revisions 1 and 2 of a notice on a line arrive, and get the entries 1 and 2. The operator then
restricts the line, which leaves one touch. Both revisions hide the line's name from then on, so
they get the entries 3 and 4. Restricting it a second time changes nothing, and adds no entry.

A revision's surroundings are what it shows of other records: its copies, its hidden assets, the
doubt that a later download casts on it, and whether its owner has taken it over. Each entry keeps
a hash of them, so a comparison need not load the notice.
"""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass

from django.db.models import Q, QuerySet

from documents.formats.periods import LATEST
from documents.formats.text import short_hash
from documents.models import (
    Alias,
    Copy,
    LedgerEntry,
    PossibleCopy,
    Replacement,
    Revision,
    RevisionArea,
    Series,
    SeriesAsset,
    SeriesTerms,
    Touch,
    ZoneImpact,
)
from documents.models.ledger import Touched
from documents.models.series import naming
from documents.models.writing import free_ids, insert, writing
from documents.queries import copies
from documents.queries.visibility import secret_among

_AT_ONCE = 5000

_Keys = defaultdict[str, list[str]]  # The keys of the touched records, by `Touched`.


@dataclass
class _Affected:
    """Ids of revisions. Each set includes the one before it."""

    rewritten: set[int]
    changed: set[int]
    to_compare: set[int]


def catch_up() -> None:
    """Enter what was changed outside `writing()`, as by a migration or by plain SQL."""
    if Touch.objects.exists():
        with writing():
            pass  # Its end does the work.


def enter_touches(**_: object) -> None:
    """Add the ledger's entries for all touches. This receives `writing.about_to_commit`."""
    keys: _Keys = defaultdict(list)
    for touch in Touch.objects.values_list("id", flat=True):
        touched, _colon, key = touch.partition(":")
        keys[touched].append(key)
    if not keys:
        return
    affected = _affected_by(keys)
    ids = sorted(affected.to_compare)
    for first in range(0, len(ids), _AT_ONCE):
        _enter(ids[first : first + _AT_ONCE], affected)
    Touch.objects.all().delete()


def _ids(revisions: QuerySet[Revision]) -> set[int]:
    return set(revisions.values_list("id", flat=True))


def _affected_by(keys: _Keys) -> _Affected:
    rewritten = set(map(int, keys[Touched.REVISION]))
    if keys[Touched.DOCUMENT]:
        rewritten |= _ids(Revision.objects.filter(document__among=keys[Touched.DOCUMENT]))

    changed = rewritten | set(map(int, keys[Touched.SIZE]))
    if keys[Touched.SENDER]:
        changed |= _ids(Revision.objects.filter(document__sender__among=keys[Touched.SENDER]))
    if keys[Touched.AREA]:
        changed |= _naming_areas(keys[Touched.AREA])

    if keys[Touched.EVERYTHING]:
        return _Affected(rewritten, changed, _ids(Revision.objects.all()))
    documents = _documents_to_compare(keys, rewritten)
    to_compare = changed | _ids(Revision.objects.filter(document__among=documents))
    return _Affected(rewritten, changed, to_compare)


def _naming_areas(codes: list[str]) -> set[int]:
    """Return the ids of the revisions that show the name of one of these areas."""
    ids = set(RevisionArea.objects.filter(area__among=codes).values_list("revision", flat=True))
    in_series = Q(area__among=codes) | Q(in_area__among=codes) | Q(out_area__among=codes)
    ids.update(Series.objects.filter(in_series).values_list("revision", flat=True))
    impacts = ZoneImpact.objects.filter(area__among=codes)
    ids.update(impacts.values_list("step__series__revision", flat=True))
    terms = SeriesTerms.objects.exclude(control_areas=[])
    for id, control_areas in terms.values_list("series__revision", "control_areas"):
        if set(control_areas).intersection(codes):
            ids.add(id)
    return ids


def _documents_to_compare(keys: _Keys, rewritten: set[int]) -> set[str]:
    """Return the documents whose surroundings, or whose being public, may have changed."""
    documents = set(keys[Touched.LINKS])
    # One revision can make its whole document confidential.
    revisions = Revision.objects.filter(id__among=rewritten)
    for document, filed_under in revisions.values_list("document", "filed_under"):
        documents.update((document, filed_under or document))

    if keys[Touched.DOUBT]:
        doubted = Series.objects.filter(id__among=list(map(int, keys[Touched.DOUBT])))
        documents.update(doubted.values_list("revision__document", flat=True))
    if keys[Touched.RESOURCE]:
        codes = set(keys[Touched.RESOURCE])
        codes.update(Alias.objects.filter(main__among=codes).values_list("code", flat=True))
        on_units = Series.objects.filter(naming(codes))
        documents.update(on_units.values_list("revision__document", flat=True))
        on_assets = SeriesAsset.objects.filter(resource__among=codes)
        documents.update(on_assets.values_list("series__revision__document", flat=True))

    # A notice shows a link only while the other end is public.
    sure = Copy.objects.filter(document__among=documents).values_list("other", flat=True)
    possible = PossibleCopy.objects.filter(document__among=documents)
    return documents.union(sure, possible.values_list("other", flat=True))


def _enter(ids: list[int], affected: _Affected) -> None:
    """Add an entry for each of these revisions that does not show what its last entry stood for."""
    surroundings = _surroundings_of_listed(ids)
    entries = LedgerEntry.objects.filter(revision__among=ids).order_by("id")
    last_entries = {}
    for id, listed, last_surroundings in entries.values_list("revision", "listed", "surroundings"):
        last_entries[id] = last_surroundings if listed else None

    entry_ids = free_ids(LedgerEntry)
    rows = []
    for id in ids:
        # None stands for a revision that is not listed.
        before, after = last_entries.get(id), surroundings.get(id)
        is_listed = after is not None
        if before != after or (is_listed and id in affected.changed):
            row = {
                "id": next(entry_ids),
                "revision": id,
                "is_first": id not in last_entries,
                "listed": is_listed,
                "rewritten": id in affected.rewritten,
                "surroundings": after or 0,
            }
            rows.append(row)
    insert(LedgerEntry, rows)


def _surroundings_of_listed(ids: list[int]) -> dict[int, int]:
    """Return a hash of the surroundings of each of these revisions that the public is shown."""
    listed = Revision.objects.filter(id__among=ids).public().published_by(None)
    rows = list(listed.values_list("id", "document", "published_at", "document__taken_over_at"))
    documents = {document for _, document, _, _ in rows}
    links = copies.links(documents)
    suspected = copies.possible_copies(documents)
    hidden = _hidden_assets(ids)
    doubts = Replacement.objects.filter(
        series__revision__among=ids, certain=False, until_at__gt=LATEST
    )
    in_doubt = set(doubts.values_list("series__revision", flat=True))

    hashes = {}
    for id, document, published_at, taken_over_at in rows:
        same_as = []
        counts = True
        for link in links.get(document, ()):
            if link.until_at is None:
                same_as.append(link.other)
                counts = counts and not link.yields
        taken_over = taken_over_at is not None and taken_over_at <= published_at
        flags = (document in suspected, id in in_doubt)
        hashes[id] = short_hash(repr((same_as, counts, flags, taken_over, sorted(hidden[id]))))
    return hashes


def _hidden_assets(ids: Collection[int]) -> defaultdict[int, set[str]]:
    """Return, by revision, the codes of the confidential assets that it names."""
    assets = SeriesAsset.objects.filter(series__revision__among=ids)
    rows = list(assets.values_list("series__revision", "resource"))
    secret = secret_among(code for _, code in rows)
    hidden = defaultdict[int, set[str]](set)
    for id, code in rows:
        if code in secret:
            hidden[id].add(code)
    return hidden
