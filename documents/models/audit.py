"""The audit log, which records who did what, and when."""

from collections.abc import Mapping
from datetime import datetime
from decimal import Decimal

from django.db import models
from django.utils import timezone

from documents.formats.periods import iso
from documents.formats.values import plain

COMMAND_LINE = "command line"
MOST_DIFFERENCES = 30


class AuditEntry(models.Model):
    """One recorded act. It has no foreign keys, so that it outlives whatever it names."""

    at = models.DateTimeField("time", db_index=True)
    actor = models.TextField()
    action = models.TextField()
    detail = models.TextField(blank=True)
    provider = models.TextField(blank=True, db_index=True)
    # Its addresses expire even if the operator has set no time. The database's default is for the
    # entries of earlier releases, which promised to keep them.
    may_expire = models.BooleanField(default=True, db_default=False, editable=False)

    class Meta:
        verbose_name_plural = "audit entries"

    def __str__(self) -> str:
        return f"{self.actor} {self.action}"


def audit(actor: object, action: str, detail: object = "", provider: str = "") -> None:
    """Record an act in the audit log. Call this inside the transaction of the act itself."""
    AuditEntry.objects.create(
        at=timezone.now(), actor=str(actor), action=action, detail=str(detail), provider=provider
    )


def differences(old: Mapping[str, object], new: Mapping[str, object]) -> str:
    """List the values that differ, like `end: A → B`. Without any old ones, list the new ones."""
    changes = []
    for name in dict.fromkeys([*new, *old]):
        before = _spelt(old.get(name))
        after = _spelt(new.get(name))
        if before != after:
            changes.append(f"{name}: {before} → {after}" if old else f"{name}: {after}")

    text = "; ".join(changes[:MOST_DIFFERENCES])
    if len(changes) > MOST_DIFFERENCES:
        text += f"; and {len(changes) - MOST_DIFFERENCES:,} more"
    return text


def _spelt(value: object) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, datetime):
        return iso(value)
    if isinstance(value, Decimal):
        return plain(value)
    return "none" if value is None or value == "" else str(value)
