from django.db import models


class Party(models.Model):
    """A market participant. One that only a document has named has no name."""

    code = models.TextField(primary_key=True)
    name = models.TextField(blank=True)

    class Meta:
        verbose_name_plural = "parties"

    def __str__(self) -> str:
        return self.name or self.code
