"""The links between notices by which different senders or sources tell of one outage."""

from django.db import models

from documents.models.lineage import Document


class Copy(models.Model):
    """`document` is a copy of `other`. It is derived, and there is a row for each direction."""

    document = models.ForeignKey(Document, models.PROTECT, related_name="copies", db_index=False)
    other = models.ForeignKey(Document, models.PROTECT, related_name="+")
    since_at = models.DateTimeField()  # What had been published by then was enough to link them.
    yields = models.BooleanField()  # The other one counts in its place.
    # These two are for alerts, which go by arrival. This is the id of the revision that made the
    # link, and whether that was this document's first and told nothing new.
    found_in = models.BigIntegerField()
    told = models.BooleanField()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["document", "other"], name="copy_once")]
