"""The links between copies: notices in which different senders or sources report one outage."""

from django.db import models

from documents.models.fields import UntilField
from documents.models.lineage import Document


class Copy(models.Model):
    """`document` is a copy of `other`, as known from `since_at` up to `until_at`.

    It is derived, and there is a row for each direction. A pair has further rows only if the one
    that counts has changed, as when an owner uploads a revision of an imported notice.
    """

    document = models.ForeignKey(Document, models.PROTECT, related_name="copies", db_index=False)
    other = models.ForeignKey(Document, models.PROTECT, related_name="+")
    since_at = models.DateTimeField()
    until_at = UntilField(default=None)
    yields = models.BooleanField()  # The other one counts in its place.
    # These two are ids of revisions, and serve alerts, which go by arrival. `found_in` is the
    # revision that made the link. Up to `told_up_to`, this document only repeated what subscribers
    # had already heard from the other.
    found_in = models.BigIntegerField()
    told_up_to = models.BigIntegerField(null=True)
    told = models.BooleanField()  # Whether `told_up_to` is set. Only users' scripts read this.

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["document", "other", "since_at"], name="copy_once")
        ]


class PossibleCopy(models.Model):
    """`other` has the same zone, times and MW, on a unit that is not known to be the same.

    Both count. It is derived, and there is a row for each direction.
    """

    document = models.ForeignKey(Document, models.PROTECT, related_name="+")
    other = models.ForeignKey(Document, models.PROTECT, related_name="+")
    since_at = models.DateTimeField()
