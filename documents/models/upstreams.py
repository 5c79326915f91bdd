"""The platforms that this one mirrors."""

from datetime import datetime, timedelta
from math import ceil
from urllib.parse import urlsplit

from django.conf import settings
from django.db import models
from django.db.models.functions import Now
from django.utils import timezone


def stale_after() -> timedelta:
    """Return how long a mirror may go without success before visitors are warned: six passes."""
    return timedelta(seconds=6 * settings.SCHEDULE["mirror"])


class Upstream(models.Model):
    """A platform that this portal mirrors, and what is fetched from it."""

    url = models.TextField(unique=True)
    token = models.TextField(blank=True)
    areas = models.JSONField()
    types = models.JSONField(blank=True)
    start_at = models.DateTimeField()
    end_at = models.DateTimeField(null=True, blank=True)
    requests_per_minute = models.IntegerField()
    protocol = models.TextField(default="platform", db_default="platform")  # This names a source.
    # The operator gives these if the source has a credit for each feed. See `CreditedFeed`.
    credit = models.TextField(blank=True, db_default="", default="")
    licence = models.TextField(blank=True, db_default="", default="")
    # The platform has asked for a pause, and nobody asks it until then.
    resting_until = models.DateTimeField(null=True, blank=True)
    last_error = models.TextField(blank=True)
    added_at = models.DateTimeField(default=timezone.now, db_default=Now(), editable=False)
    succeeded_at = models.DateTimeField("last success", null=True, editable=False)
    refused = models.IntegerField(db_default=0, default=0, editable=False)  # In its last pass.
    failing_since = models.DateTimeField(null=True, editable=False)
    # `backlog` counts the days that its queries have yet to fetch, out of `days_to_fill` in all.
    backlog = models.IntegerField(null=True, editable=False)
    days_to_fill = models.IntegerField(null=True, editable=False)
    # These say when its source's list of units was last asked for, and why that failed, if it did.
    units_asked_at = models.DateTimeField(null=True, editable=False)
    units_error = models.TextField(blank=True, db_default="", default="", editable=False)

    class Meta:
        verbose_name = "mirror"

    def __str__(self) -> str:
        return self.url

    @property
    def host(self) -> str:
        """Return all that the public is told of its address."""
        return urlsplit(self.url).hostname or ""

    @property
    def server(self) -> str:
        """Return its host and port. A ban holds for all of a server, however the path is spelt."""
        return urlsplit(self.url).netloc.lower()

    @property
    def percent_filled(self) -> int:
        if self.backlog is None:
            return 0
        # Rounding up keeps this below 100 while any day is missing.
        percent_missing = ceil(100 * self.backlog / (self.days_to_fill or 1))
        return max(100 - percent_missing, 0)

    def state(self, now: datetime) -> str:
        """Return `stale`, `failing`, `filling` or `ok`."""
        good_at = self.failing_since or self.succeeded_at or self.added_at
        if now - good_at > stale_after():
            return "stale"
        if self.last_error:
            return "failing"
        return "ok" if self.backlog == 0 else "filling"


class Position(models.Model):
    """How far the mirror has got with one query. It only advances past what is committed."""

    upstream = models.ForeignKey(Upstream, models.CASCADE, related_name="positions")
    query = models.TextField()
    filled_until = models.DateTimeField()
    followed_until = models.DateTimeField()
    # For compiled downloads: a hash of each month's last answer, so that a repeat is not stored.
    # For a feed that is read whole: the headers that ask whether it has changed.
    seen = models.JSONField(default=dict)
    # A platform may show a document late, so recent days and the whole range are read again.
    reread_at = models.DateTimeField(null=True)
    swept_at = models.DateTimeField(null=True)  # The last reading of the whole range ended then.
    swept_until = models.DateTimeField(null=True)  # This is set while it is being read again.
    error = models.TextField(blank=True, db_default="")  # This says why its last try failed.
    # This has the next offset of each request in the window that is under way, or -1 at its end.
    offsets = models.JSONField(default=dict, db_default={})
    gaps = models.JSONField(default=list, db_default=[])  # The platform would not give these spans.
    # The platform has said that it takes no longer period for this query.
    longest_hours = models.IntegerField(null=True)
    # That limit also holds for a request for updates, which would otherwise ask about all time.
    limits_updates = models.BooleanField(default=False, db_default=False)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["upstream", "query"], name="one_position")]

    @property
    def longest_period(self) -> timedelta:
        return timedelta(hours=self.longest_hours) if self.longest_hours else timedelta.max


class Ban(models.Model):
    """A server's latest request for a pause. It outlasts the mirror that it was told to."""

    server = models.TextField(primary_key=True)
    until = models.DateTimeField()

    @classmethod
    def note(cls, server: str, until: datetime) -> None:
        """Record a pause, unless the server has already asked for a longer one."""
        cls.objects.get_or_create(server=server, defaults={"until": until})
        cls.objects.filter(server=server, until__lt=until).update(until=until)
