"""The conversion of notices to table rows, gathered so that each table takes one insert."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator, Sequence
from datetime import datetime
from operator import attrgetter, itemgetter

from django.db.models import Model

from documents import models
from documents.formats import summaries
from documents.formats.impact import breaks_in
from documents.formats.notice import Notice, Series
from documents.formats.text import short_hash
from documents.models import horizons, phrases
from documents.models.shelves import shelf_of
from documents.models.writing import adapted, free_ids, insert, insert_adapted
from documents.queries import published
from documents.queries.search import phrase_of
from documents.queries.sizes import power_columns
from documents.queries.steps import STEP_COLUMNS, ZONE_COLUMNS
from ingest.checking import Checked
from ingest.prepared import Columns, PreparedRows
from ingest.stages.lineage import RevisionRecord

MAX_KEPT_FINDINGS = 1000
_STEP_VALUES = attrgetter(*STEP_COLUMNS)


def prepare_rows(notice: Notice, *, upload: bool) -> PreparedRows:
    """Work out the row values that follow from a notice alone. This makes no query."""
    phrase = phrase_of(notice)
    steps = []
    for series in notice.series:
        steps += [list(_STEP_VALUES(step)) for step in series.steps]
    return PreparedRows(
        notice=notice,
        phrase=phrase,
        # Where the register decides the size, `Sizing` corrects the power once it is stored.
        columns=derived(notice, phrase) | power_columns(notice),
        series_columns=series_columns(notice, upload=upload),
        steps=adapted(models.Step, STEP_COLUMNS, steps),
    )


class PendingRows:
    """Rows that wait to be inserted together by `save`. Use it inside `writing()`."""

    def __init__(self) -> None:
        self._rows: defaultdict[type[Model], list[Columns]] = defaultdict(list)
        self._ids: dict[type[Model], Iterator[int]] = {}
        self._phrases: set[str] = set()
        self._steps: list[list[object]] = []

    def new_id(self, model: type[Model]) -> int:
        """Reserve an id, so that rows can refer to each other before any is inserted."""
        if model not in self._ids:
            self._ids[model] = free_ids(model)
        return next(self._ids[model])

    def add(self, model: type[Model], **row: object) -> None:
        self._rows[model].append(row)

    def save(self) -> None:
        if self._phrases:
            phrases.keep(self._phrases)
            self._phrases.clear()
        revisions = self._rows.get(models.Revision)
        if revisions:
            horizons.widen(map(itemgetter("kind", "published_at", "start_at"), revisions))
        for model, rows in self._rows.items():
            insert(model, rows)
        if self._steps:
            insert_adapted(models.Step, (*STEP_COLUMNS, "id", "series"), self._steps)
        self._rows.clear()
        self._steps = []

    def add_receipt(self, checked: Checked, now: datetime) -> int:
        """Add the bytes of a file as they arrived, and return the receipt's id."""
        id = self.new_id(models.Receipt)
        findings = checked.findings[:MAX_KEPT_FINDINGS]
        finding_rows = []
        for finding in findings:
            finding_rows.append((finding.rule.id, finding.line, finding.text))
        self.add(
            models.Receipt,
            id=id,
            mode=mode_of(checked),
            received_at=now,
            name=checked.name,
            mirrored=checked.mirrored,
            sha256=hashlib.sha256(checked.data).hexdigest(),
            compressed=checked.packed(),
            findings=finding_rows,
        )
        return id

    def add_revision(
        self,
        document: str,
        revision: RevisionRecord,
        checked: Checked,
        receipt: int,
        *,
        sent_by: str | None,
        profile_starts: Sequence[datetime | None],
    ) -> None:
        notice = checked.notice
        assert notice is not None
        prepared = checked.prepared
        if prepared is None or prepared.notice != notice:  # The register may have changed since.
            prepared = prepare_rows(notice, upload=checked.upload)
        self.add(
            models.Revision,
            id=revision.id,
            document=document,
            receipt=receipt,
            sent_by=sent_by,
            mode=revision.mode,
            takeover=revision.takeover,
            due_at=revision.due_at,
            lateness_seconds=revision.lateness_seconds,
            version=checked.version,
            fingerprint=revision.fingerprint,
            flags=checked.flags,
            undated=revision.undated,
            received_at=revision.received_at,
            published_at=revision.published_at,
            superseded_at=revision.superseded_at,
            contested=revision.contested,
            redundant=revision.redundant,
            area=revision.area,
            **content_columns(prepared),
        )
        if notice.problem:
            self.add(
                models.Problem,
                revision=revision.id,
                **_values(notice.problem, published.PROBLEM_COLUMNS),
            )
        self.add_series(revision.id, prepared, profile_starts)

    def add_series(
        self, revision: int, prepared: PreparedRows, profile_starts: Sequence[datetime | None]
    ) -> None:
        """Add a revision's series with their steps, and the text that a search finds it by."""
        self._phrases.add(prepared.phrase)
        steps = iter(prepared.steps)
        parts = zip(prepared.notice.series, prepared.series_columns, profile_starts, strict=True)
        for series, columns, profile_start in parts:
            self._add_series(revision, series, columns | {"profile_start_at": profile_start}, steps)

    def _add_series(
        self, revision: int, series: Series, derived: Columns, steps: Iterator[list[object]]
    ) -> None:
        id = self.new_id(models.Series)
        self.add(
            models.Series,
            id=id,
            revision=revision,
            **derived,
            **_values(series, published.SERIES_COLUMNS),
        )
        if series.terms:
            self.add(
                models.SeriesTerms, series=id, **_values(series.terms, published.TERMS_COLUMNS)
            )
        for asset in series.assets:
            self.add(models.SeriesAsset, series=id, **_values(asset, published.ASSET_COLUMNS))
        # `steps` runs through all the series of the notice. Each takes as many as it has.
        for step, values in zip(series.steps, steps, strict=False):
            step_id = self.new_id(models.Step)
            self._steps.append([*values, step_id, id])
            for zone in step.zones:
                self.add(models.ZoneImpact, step=step_id, **_values(zone, ZONE_COLUMNS))


def content_columns(prepared: PreparedRows) -> Columns:
    """Return the columns of a revision that follow from its notice alone."""
    notice = prepared.notice
    return {
        "planned": notice.planned,
        "reasons": notice.reasons,
        "names_areas": bool(notice.areas()),
        **prepared.columns,
        **_values(notice, published.NOTICE_COLUMNS),
    }


def derived(notice: Notice, phrase: str) -> Columns:
    """Return the columns of a revision that only serve to find it."""
    reach = notice.reach()
    return {
        "reach_start_at": reach.start,
        "reach_end_at": reach.end,
        "has_breaks": bool(breaks_in(notice)),
        "size": summaries.size_of(notice),
        "shelf": shelf_of(reach),
        "phrase": short_hash(phrase),
    }


def series_columns(notice: Notice, *, upload: bool) -> list[Columns]:
    """Return the derived columns of each of a notice's series."""
    compiled = notice.compiled and not upload
    columns: list[Columns] = []
    for series, summary in zip(notice.series, summaries.packed(notice), strict=True):
        # Only the series of downloads replace each other, and `identity` says which do.
        identity = series.identity(notice.type) if compiled else None
        columns.append({"identity": identity, "summary": summary})
    return columns


def mode_of(checked: Checked) -> str:
    is_providers_own = checked.upload or checked.takeover
    return (models.Mode.SUBMIT if is_providers_own else models.Mode.IMPORT).value


def _values(content: object, columns: tuple[str, ...]) -> Columns:
    values = {}
    for name in columns:
        values[name] = getattr(content, name)
    return values
