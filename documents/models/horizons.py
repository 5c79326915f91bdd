"""Horizons, which record how far ahead the revisions published by any moment reach.

A list that is ordered by latest start, as of a past moment, begins its scan at that moment's
horizon. It would otherwise have to pass over everything that was published since.
"""

from collections.abc import Iterable
from datetime import UTC, datetime
from typing import NamedTuple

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
# Each revision is given as its kind, its time of publication and its start.
Revisions = Iterable[tuple[str, datetime, datetime]]


class _HorizonKey(NamedTuple):
    kind: str
    month: int


class _HorizonBounds(NamedTuple):
    first_published_at: datetime
    last_start_at: datetime

    def including(self, other: "_HorizonBounds") -> "_HorizonBounds":
        return _HorizonBounds(
            min(self.first_published_at, other.first_published_at),
            max(self.last_start_at, other.last_start_at),
        )


def widen(revisions: Revisions) -> None:
    """Add or widen horizons so that they cover these revisions. Call this inside `writing()`."""
    new = []
    changed = []
    for id, key, bounds in _exceeded(revisions):
        if id is None:
            new.append(key._asdict() | bounds._asdict())
        else:
            changed.append((id, bounds.first_published_at, bounds.last_start_at))
    insert(Horizon, new)
    update(Horizon, _BOUNDS, changed)


def cover(revisions: Revisions) -> bool:
    """Say whether the stored horizons already cover these revisions."""
    return not _exceeded(revisions)


def _exceeded(revisions: Revisions) -> list[tuple[int | None, _HorizonKey, _HorizonBounds]]:
    """Return the id, key and needed bounds of each horizon that is missing or too narrow."""
    needed: dict[_HorizonKey, _HorizonBounds] = {}
    for kind, published_at, start_at in revisions:
        utc = start_at.astimezone(UTC)
        key = _HorizonKey(kind, 12 * utc.year + utc.month)
        bounds = _HorizonBounds(published_at, start_at)
        needed[key] = needed[key].including(bounds) if key in needed else bounds

    horizons = Horizon.objects.filter(month__among={key.month for key in needed})
    stored = {}
    for id, kind, month, first, last in horizons.values_list("id", "kind", "month", *_BOUNDS):
        stored[_HorizonKey(kind, month)] = id, _HorizonBounds(first, last)

    exceeded: list[tuple[int | None, _HorizonKey, _HorizonBounds]] = []
    for key, bounds in needed.items():
        if key not in stored:
            exceeded.append((None, key, bounds))
            continue
        id, stored_bounds = stored[key]
        widened = stored_bounds.including(bounds)
        if widened != stored_bounds:
            exceeded.append((id, key, widened))
    return exceeded


def last_start(kind: str, as_of: datetime) -> datetime:
    """Return a time after which no revision of this kind that was published by `as_of` starts."""
    known = Horizon.objects.filter(kind=kind, first_published_at__lte=as_of)
    return known.order_by("-month").values_list("last_start_at", flat=True).first() or as_of
