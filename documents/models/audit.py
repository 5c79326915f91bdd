"""The audit log, which records who did what, and when."""

from django.db import models
from django.utils import timezone

COMMAND_LINE = "command line"


class AuditEntry(models.Model):
    """One recorded act. It has no foreign keys, so that it outlives whatever it names."""

    at = models.DateTimeField("time", db_index=True)
    actor = models.TextField()
    action = models.TextField()
    detail = models.TextField(blank=True)
    provider = models.TextField(blank=True)

    class Meta:
        verbose_name_plural = "audit entries"

    def __str__(self) -> str:
        return f"{self.actor} {self.action}"


def audit(actor: object, action: str, detail: object = "", provider: str = "") -> None:
    """Record an act in the audit log. Call this inside the transaction of the act itself."""
    AuditEntry.objects.create(
        at=timezone.now(), actor=str(actor), action=action, detail=str(detail), provider=provider
    )
