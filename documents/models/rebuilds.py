from django.db import models


class PendingRebuild(models.Model):
    """A migration adds this row when a release derives something in another way."""

    after = models.TextField(default="")  # The documents up to this id are done.
