"""Writing a stored revision's content anew, where that is derived. Use it inside `writing()`.

Its received bytes, its id and its place in the order of arrival stay as they are.
"""

from collections.abc import Collection, Mapping
from datetime import datetime
from typing import NamedTuple

from documents import models
from documents.formats.notice import Notice
from documents.models.writing import update
from ingest.register.sizing import Sizing
from ingest.stages.rows import PendingRows, content_columns, prepare_rows


class RevisionContent(NamedTuple):
    """An imported notice, with each series' `Series.profile_start_at`."""

    notice: Notice
    profile_starts: list[datetime | None]


def rewrite(contents: Mapping[int, RevisionContent]) -> None:
    """Replace the content of the revisions with these ids."""
    if not contents:
        return
    _delete_series_of(contents.keys())

    rows = PendingRows()
    column_names: tuple[str, ...] = ()
    changes = []
    notices = {}
    for id, content in contents.items():
        prepared = prepare_rows(content.notice, upload=False)
        rows.add_series(id, prepared, content.profile_starts)
        columns = content_columns(prepared)
        column_names = tuple(columns)  # They are the same for every revision.
        changes.append((id, *columns.values()))
        notices[id] = content.notice
    rows.save()
    update(models.Revision, column_names, changes)
    Sizing.of_revisions(contents).save(notices)


def _delete_series_of(revision_ids: Collection[int]) -> None:
    series = models.Series.objects.filter(revision__among=revision_ids)
    series_ids = list(series.values_list("pk", flat=True))
    models.ZoneImpact.objects.filter(step__series__among=series_ids).delete()
    for model in (models.Step, models.SeriesAsset, models.SeriesTerms):
        model.objects.filter(series__among=series_ids).delete()
    models.Series.objects.filter(id__among=series_ids).delete()
