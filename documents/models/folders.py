"""The folders through which providers upload. `ingest.folders.intake` serves them."""

from pathlib import Path

from django.db import models

from documents.models.parties import Party


class ProviderFolder(models.Model):
    """A folder whose `in` takes one provider's uploads, and whose `out` gets the answers."""

    provider = models.OneToOneField(Party, models.CASCADE, related_name="folder")
    path = models.TextField(unique=True, help_text="The folders in and out are made inside it.")
    answer_prefix = models.TextField(
        blank=True,
        help_text="For ECP: the first three parts of an answer’s file name.",
    )
    paused = models.BooleanField(
        default=False, help_text="No file is taken. Restoring a backup pauses every folder."
    )
    failing_since = models.DateTimeField(null=True, editable=False)
    last_error = models.TextField(blank=True, editable=False)

    def __str__(self) -> str:
        return self.path

    @property
    def inbox(self) -> Path:
        return Path(self.path) / "in"

    @property
    def outbox(self) -> Path:
        return Path(self.path) / "out"
