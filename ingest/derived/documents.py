"""Checks and mends the data that is derived from the revisions of documents.

Some of it follows from one revision's own values, such as its search text. The rest follows from
the document's lineage, which is all of its revisions together: when each was published, when it was
superseded, and how late it was. Both are worked out by the same functions that the pipeline uses.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime
from typing import Any

from django.db.models import Sum
from django.db.models.functions import Length

from documents.formats.findings import quote
from documents.formats.kinds import KINDS
from documents.formats.notice import Notice
from documents.formats.sources import SOURCES, ordering, source_of
from documents.models import (
    Document,
    Mode,
    Phrase,
    Revision,
    RevisionArea,
    Series,
    Takeover,
    horizons,
    phrases,
)
from documents.models.writing import insert, update
from documents.queries.published import as_stored
from documents.queries.search import phrase_of
from ingest.derived.batches import Comparison, DataFault, batches
from ingest.register.sizing import Sizing
from ingest.rules import quality
from ingest.stages import carrying, copies, lineage, replacing, settling, timing
from ingest.stages.lineage import RevisionRecord
from ingest.stages.rewriting import rewrite
from ingest.stages.rows import derived, series_columns

AT_ONCE = 100
_OWN_TIMES = ("start_at", "end_at", "interval_start_at", "interval_end_at")
_FROM_LINEAGE = (
    "published_at",
    "superseded_at",
    "contested",
    "redundant",
    "area",
    "due_at",
    "lateness_seconds",
    "undated",
)
_OF_DOCUMENTS = ("mrid_key", *lineage.DocumentColumns._fields)
# These flags are worked out again. The others were given when the document was read, and stay.
_DERIVED_FLAGS = {rule.id for rule in (*timing.RULES, quality.CREATED_AFTER_END)}


def in_batches(after: str = "") -> Iterator[list[str]]:
    """Yield the ids of the documents that sort after `after`, in batches.

    Those of a source that has been removed are left as they are, as its rules have gone with it.
    """
    documents = Document.objects.filter(id__gt=after, source__in=list(SOURCES))
    size = Sum(Length("revisions__receipt__compressed"))
    return batches(documents.values_list("id").annotate(size=size), AT_ONCE)


class DocumentComparison(Comparison):
    """A comparison of some documents' derived data with what their revisions imply."""

    def __init__(self, ids: Sequence[str]) -> None:
        self.faults = []
        self._ids = ids
        # The records in these lineages are recomputed in place. So what is stored is kept apart, in
        # `_stored_areas` and `_rows`, by revision id.
        self._lineages = lineage.stored_lineages(ids)
        self._stored_areas = {}
        for revision in self._all_revisions():
            self._stored_areas[revision.id] = revision.areas
        rows = Revision.objects.filter(id__among=self._stored_areas).values()
        self._rows: dict[int, Mapping[str, Any]] = {row["id"]: row for row in rows}

        # These are the corrections that `mend` makes: of columns by revision id, of documents as
        # rows of an id and `_OF_DOCUMENTS`, and of series as an id and a value by column.
        self._revision_columns = defaultdict[int, dict[str, Any]](dict)
        self._document_rows: list[tuple[object, ...]] = []
        self._series_values = defaultdict[str, list[tuple[int, object]]](list)
        self._wrongly_listed: list[RevisionRecord] = []
        self._phrases: set[str] = set()
        # These are the ids of the revisions that are compiled downloads, by document id.
        self._compiled = defaultdict[str, list[int]](list)

        self._sizing = Sizing.of_revisions(self._rows)
        for revision_id in sorted(self._sizing.outdated):
            self._fault(revision_id, "its size does not follow from the register")

        revisions = Revision.objects.filter(id__among=self._rows)
        sizes = revisions.values_list("id", Length("receipt__compressed"))
        for revision_ids in batches(sizes, 5 * AT_ONCE):
            self._compare_revisions(revision_ids)
        for document in Document.objects.filter(id__among=ids).order_by("id"):
            self._compare_document(document)
        self._compare_horizons()

        self._carried = carrying.corrections(self._lineages)
        for revision_id in self._carried:
            self._fault(revision_id, "its early steps do not follow from the revision before")
        for revision_id in sorted(settling.unsettled(ids)):
            self._fault(revision_id, "its type or status does not follow from what else is known")
        self._compare_copies()

    def _all_revisions(self) -> Iterator[RevisionRecord]:
        for revisions in self._lineages.values():
            yield from revisions

    def _fault(self, revision_id: int, message: str) -> None:
        row = self._rows[revision_id]
        self.faults.append(DataFault(f"{row['document_id']}, revision {row['number']}", message))

    def _compare_revisions(self, revision_ids: list[int]) -> None:
        """Compare what follows from each revision's own values."""
        phrase_ids = set()
        for revision_id in revision_ids:
            phrase_ids.add(self._rows[revision_id]["phrase"])
        phrase_texts = dict(Phrase.objects.filter(id__among=phrase_ids).values_list("id", "text"))
        series_rows = defaultdict[int, list[Mapping[str, Any]]](list)
        all_series = Series.objects.filter(revision__among=revision_ids).order_by("id")
        for series_row in all_series.values("id", "revision", "identity", "summary"):
            series_rows[series_row["revision"]].append(series_row)

        for stored in as_stored(revision_ids):
            revision_id = stored.sequence
            notice = stored.notice.with_own_times()
            row = self._rows[revision_id]
            phrase = phrase_of(notice)

            expected = dict(derived(notice, phrase))
            for name in _OWN_TIMES:
                expected[name] = getattr(notice, name)
            expected |= self._sizing.power_columns(revision_id, notice)
            expected["planned"] = notice.planned
            expected["names_areas"] = bool(notice.areas())
            expected["flags"] = self._replay_arrival(self._lineages[stored.id], revision_id, notice)
            for name, value in expected.items():
                if row[name] != value:
                    self._revision_columns[revision_id][name] = value
                    self._fault(revision_id, f"{name} does not follow from its values")

            if phrase_texts.get(row["phrase"]) != phrase:
                self._phrases.add(phrase)
                self._fault(revision_id, "its text for searches does not follow from its values")
            self._compare_series(revision_id, notice, series_rows[revision_id])
            if notice.compiled:
                self._compiled[stored.id].append(revision_id)

    def _compare_series(
        self, revision_id: int, notice: Notice, stored_rows: list[Mapping[str, Any]]
    ) -> None:
        is_upload = self._rows[revision_id]["mode"] == Mode.SUBMIT
        expected_rows = series_columns(notice, upload=is_upload)
        for name in ("identity", "summary"):
            corrections = []
            for stored, expected in zip(stored_rows, expected_rows, strict=True):
                if stored[name] != expected[name]:
                    corrections.append((stored["id"], expected[name]))
            if corrections:
                self._series_values[name] += corrections
                self._fault(revision_id, f"the {name} of a series does not follow from its values")

    def _replay_arrival(
        self, revisions: list[RevisionRecord], revision_id: int, notice: Notice
    ) -> list[str]:
        """Recompute a revision's record as if it were just arriving, and return its flags."""
        earlier = []
        for other in revisions:
            if other.id < revision_id:
                earlier.append(other)
        revision = revisions[len(earlier)]  # A lineage is in the order of its ids.
        revision.start_at = notice.start_at
        revision.end_at = notice.end_at
        revision.planned = notice.planned
        revision.names_areas = bool(notice.areas())
        if revision.names_areas:  # Otherwise it keeps the areas that it was given on arrival.
            revision.areas = set(notice.areas())

        flags = set(self._rows[revision_id]["flags"]) - _DERIVED_FLAGS
        if revision.mode == Mode.IMPORT:
            came_as_dismissed = ordering.came_as_dismissed(revision)
            revision.published_at = timing.publication_of_import(notice, revision.received_at)
            if came_as_dismissed:
                timing.date_dismissal(revision, earlier)
            dates_hold = source_of(revision.version, upload=False).dates_hold
            if not dates_hold and quality.is_created_after_end(notice):
                flags.add(quality.CREATED_AFTER_END.id)
            revision.undated = timing.is_undated(flags)
        elif revision.takeover == Takeover.ADOPTED:
            revision.published_at = timing.publication_of_import(notice, revision.received_at)
        else:
            latest = max((other.published_at for other in earlier), default=None)
            revision.published_at = timing.publication_of_upload(_accepted_at(revision), latest)

        for finding in timing.measure(revision, notice, timing.predecessors(revision, revisions)):
            flags.add(finding.rule.id)
        return sorted(flags)

    def _compare_document(self, document: Document) -> None:
        """Compare what follows from all of a document's revisions together."""
        revisions = self._lineages[document.id]
        if not revisions:
            return
        expected = (Document.key_of(document.mrid), *lineage.document_columns(revisions))
        stored = tuple(getattr(document, name) for name in _OF_DOCUMENTS)
        if stored != expected:
            self._document_rows.append((document.id, *expected))
            self.faults.append(DataFault(document.id, "its keys do not follow from its revisions"))

        lineage.mark_superseded(revisions, document.kind)
        timing.mark_lateness(revisions)
        for revision in revisions:
            self._compare_lineage_columns(revision)
            self._compare_areas(revision)

        compiled_ids = self._compiled.get(document.id)
        if compiled_ids and not replacing.is_up_to_date(compiled_ids):
            message = "what it replaces does not follow from its series"
            self.faults.append(DataFault(document.id, message))

    def _compare_lineage_columns(self, revision: RevisionRecord) -> None:
        for name in _FROM_LINEAGE:
            stored = self._rows[revision.id][name]
            expected = getattr(revision, name)
            if stored != expected:
                self._revision_columns[revision.id][name] = expected
                self._fault(
                    revision.id,
                    f"{name} is {quote(str(stored))}, and its lineage says {quote(str(expected))}",
                )

    def _compare_areas(self, revision: RevisionRecord) -> None:
        stored = self._stored_areas[revision.id]
        if stored == revision.areas:
            return
        self._wrongly_listed.append(revision)
        lacking = sorted(revision.areas - stored)
        surplus = sorted(stored - revision.areas)
        if lacking:
            self._fault(revision.id, f"it is not listed under {', '.join(lacking)}")
        else:
            self._fault(revision.id, f"it is listed under {', '.join(surplus)}")

    def _horizon_bounds(self) -> dict[int, tuple[str, datetime, datetime]]:
        """Return each revision's kind, publication time and start, which `horizons` must cover."""
        bounds = {}
        for revision in self._all_revisions():
            kind = self._rows[revision.id]["kind"]
            bounds[revision.id] = (kind, revision.published_at, revision.start_at)
        return bounds

    def _compare_horizons(self) -> None:
        bounds = self._horizon_bounds()
        if horizons.cover(bounds.values()):
            return  # One look at them all spares a query for each.
        for revision_id, its_bounds in bounds.items():
            if not horizons.cover([its_bounds]):
                self._fault(revision_id, "it lies beyond its month's horizon")

    def _compare_copies(self) -> None:
        expected = copies.due_links(self._ids)
        stored = copies.stored_links(self._ids)
        # `^` leaves the links that only one of the two has.
        wrong = set()
        for link in expected.copies ^ stored.copies:
            wrong.add(link.document_id)
        for possible_link in expected.possible_copies ^ stored.possible_copies:
            wrong.add(possible_link.document_id)
        for document_id in sorted(wrong.intersection(self._ids)):
            message = "its copies do not follow from its revisions"
            self.faults.append(DataFault(document_id, message))

    def mend(self) -> None:
        phrases.restore(self._phrases)
        horizons.widen(self._horizon_bounds().values())
        self._mend_revision_columns()
        update(Document, _OF_DOCUMENTS, self._document_rows)
        for name, corrections in self._series_values.items():
            update(Series, (name,), corrections)
        self._mend_areas()
        for compiled_ids in self._compiled.values():
            if not replacing.is_up_to_date(compiled_ids):
                replacing.recompute(compiled_ids)
        self._sizing.save()
        rewrite(self._carried)
        settling.settle(self._ids)
        copies.relink(self._ids)

    def _mend_revision_columns(self) -> None:
        # Revisions that need the same columns corrected share one statement.
        rows_by_columns = defaultdict(list)
        for revision_id, values in self._revision_columns.items():
            names = tuple(values)
            rows_by_columns[names].append((revision_id, *values.values()))
        for names, rows in rows_by_columns.items():
            update(Revision, names, rows)

    def _mend_areas(self) -> None:
        revision_ids = [revision.id for revision in self._wrongly_listed]
        RevisionArea.objects.filter(revision__among=revision_ids).delete()
        rows = []
        for revision in self._wrongly_listed:
            for area in revision.areas:
                rows.append({"revision": revision.id, "area": area})
        insert(RevisionArea, rows)


def _accepted_at(upload: RevisionRecord) -> datetime:
    """Return the time from which to recompute an upload's publication time.

    That is its arrival, unless it was published just after another revision that a server with a
    fast clock had published. Then its stored publication time stands.
    """
    if upload.published_at > upload.received_at:
        before = upload.published_at - timing.TICK
        if Revision.objects.filter(kind__in=KINDS, published_at=before).exists():
            return upload.published_at
    return upload.received_at
