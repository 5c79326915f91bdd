"""Horizons, which record how far ahead the revisions published by any moment reach.

A list that is ordered by latest start, as of a past moment, begins its scan at that moment's
horizon. It would otherwise have to pass over everything that was published since.
"""

from collections.abc import Iterable
from datetime import UTC, datetime

from django.db import models

from documents.models.writing import insert, update


class Horizon(models.Model):
    """The first publication and last start among one kind's revisions that start in one month."""

    kind = models.TextField()
    month = models.IntegerField()  # 12 times the year, plus the month, in UTC.
    first_published_at = models.DateTimeField()
    last_start_at = models.DateTimeField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["kind", "month"], name="horizon_once")]


_BOUNDS = ("first_published_at", "last_start_at")
_Key = tuple[str, int]
_Bounds = tuple[datetime, datetime]
# Each revision is given as its kind, its time of publication and its start.
Revisions = Iterable[tuple[str, datetime, datetime]]


def widen(revisions: Revisions) -> None:
    """Add or widen horizons so that they cover these revisions. Call this inside `writing()`."""
    new, changed = [], []
    for id, (kind, month), bounds in _exceeded(revisions):
        if id is None:
            new.append({"kind": kind, "month": month, **dict(zip(_BOUNDS, bounds, strict=True))})
        else:
            changed.append((id, *bounds))
    insert(Horizon, new)
    update(Horizon, _BOUNDS, changed)


def cover(revisions: Revisions) -> bool:
    """Say whether the stored horizons already cover these revisions."""
    return not _exceeded(revisions)


def _exceeded(revisions: Revisions) -> list[tuple[int | None, _Key, _Bounds]]:
    """Return the id, key and needed bounds of each horizon that is missing or too narrow."""
    needed: dict[_Key, _Bounds] = {}
    for kind, published, start in revisions:
        utc = start.astimezone(UTC)
        key = kind, 12 * utc.year + utc.month
        first, last = needed.get(key, (published, start))
        needed[key] = min(first, published), max(last, start)
    stored = Horizon.objects.filter(month__among={month for _, month in needed})
    known = {row[1:3]: row for row in stored.values_list("id", "kind", "month", *_BOUNDS)}
    found = []
    for key, (published, start) in needed.items():
        id, _, _, first, last = known.get(key, (None, *key, published, start))
        if id is None or published < first or start > last:
            found.append((id, key, (min(first, published), max(last, start))))
    return found


def last_start(kind: str, as_of: datetime) -> datetime:
    """Return a time after which no revision of this kind that was published by `as_of` starts."""
    known = Horizon.objects.filter(kind=kind, first_published_at__lte=as_of)
    return known.order_by("-month").values_list("last_start_at", flat=True).first() or as_of
