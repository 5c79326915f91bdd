"""Loads of history. While one runs, the alerts about what is imported are held back."""

import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime, timedelta

from django import db
from django.utils import timezone

from documents.models import Backfill, Mode, Revision
from ingest.signals import announce_on_commit

# A load whose process has died ends when nothing has been imported for this long.
GIVEN_UP_AFTER = timedelta(minutes=30)
# A load is taken to be going on if this many of the last revisions are recent imports. A mirror
# imports a little all the time, which is no sign of one.
_IMPORTS_OF_A_LOAD = 50
_REVISIONS_LOOKED_AT = 100


def renew(name: str, *, has_news: bool = False) -> None:
    """Note that the load with this name has begun, or is still going on."""
    values = {"renewed_at": timezone.now(), "has_news": has_news}
    Backfill.objects.update_or_create(name=name, defaults=values)


def finish(name: str) -> None:
    deleted, _ = Backfill.objects.filter(name=name).delete()
    if deleted:
        announce_on_commit()


@contextmanager
def loading_history() -> Iterator[None]:
    name = f"import {secrets.token_hex(8)}"
    renew(name)
    try:
        yield
    finally:
        with suppress(db.Error):  # The load's own fault is the one to report.
            finish(name)


def running(now: datetime) -> list[Backfill]:
    """Return the loads that are going on, and delete those that have been given up."""
    loads = list(Backfill.objects.all())
    cutoff = now - GIVEN_UP_AFTER
    silent = []
    renewed = []
    for load in loads:
        if load.renewed_at < cutoff:
            silent.append(load)
        else:
            renewed.append(load)
    if not silent or _is_importing_since(cutoff):
        return loads
    Backfill.objects.filter(name__in=[load.name for load in silent]).delete()
    return renewed


def _is_importing_since(cutoff: datetime) -> bool:
    latest = Revision.objects.order_by("-id").values_list("mode", "takeover", "received_at")
    recent_imports = 0
    for mode, takeover, received_at in latest[:_REVISIONS_LOOKED_AT]:
        if (mode == Mode.IMPORT or takeover) and received_at >= cutoff:
            recent_imports += 1
    return recent_imports >= _IMPORTS_OF_A_LOAD
