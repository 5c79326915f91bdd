"""The feeds that have a credit of their own, as each platform of ACER's messages has."""

from django.db import models


class CreditedFeed(models.Model):
    """A feed's credit and licence, and how much of it is known. It outlasts the feed's mirror."""

    source = models.TextField()
    url = models.TextField(null=True, unique=True)  # Saved files that were imported have none.
    credit = models.TextField()
    licence = models.TextField(blank=True)
    # Its documents are of these kinds, and are listed under these areas.
    kinds = models.JSONField(default=list)
    areas = models.JSONField(default=list)
    # A mirror has had all that the feed published from then on, but for the `gaps`.
    covered_from = models.DateTimeField(null=True)
    gaps = models.JSONField(default=list)  # Each is [start, end], as ISO times.
    read_at = models.DateTimeField(null=True)
    newest_at = models.DateTimeField(null=True)  # Its newest message was then published at this.

    def __str__(self) -> str:
        return self.credit
