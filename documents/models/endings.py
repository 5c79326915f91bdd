"""The question "Is it back?", which is asked about each end of a forced outage."""

from django.db import models
from django.db.models import Q

from documents.models.audit import AuditEntry
from documents.models.lineage import Document, Revision


class EndQuestion(models.Model):
    """The question about one announced end of one outage. `ingest.monitor.endings` asks it."""

    class Stage(models.IntegerChoices):
        NOT_ASKED = 0
        FIRST = 1
        AGAIN = 2
        SECOND_CONTACT = 3

    class State(models.TextChoices):
        OPEN = "open"
        CONFIRMED = "confirmed"
        # The provider does not confirm, so its outage has ended with nobody waiting for an answer.
        LAPSED = "lapsed"

    document = models.ForeignKey(Document, models.PROTECT, related_name="end_questions")
    end_at = models.DateTimeField()
    # This is the latest revision that is known to have this end.
    revision = models.ForeignKey(Revision, models.PROTECT, related_name="+", db_index=False)
    # A later revision has taken this end away. Should the end return, it gets a new question.
    revised = models.BooleanField(default=False)
    state = models.TextField(choices=State, default=State.OPEN)
    stage = models.SmallIntegerField(choices=Stage, default=Stage.NOT_ASKED)
    check_at = models.DateTimeField(null=True)  # This is when the next stage is due.
    # Who confirmed it, and when, stands only in the audit log, so a name is kept in one place.
    confirmation = models.ForeignKey(AuditEntry, models.SET_NULL, null=True, related_name="+")

    class Meta:
        constraints = [
            models.UniqueConstraint(
                fields=["document", "end_at"], condition=Q(revised=False), name="end_question_once"
            )
        ]

    def __str__(self) -> str:
        return f"{self.document_id}, ending at {self.end_at}"


class EndWatch(models.Model):
    """The one row that says up to when the monitor has looked for outages that end."""

    checked_until = models.DateTimeField()
