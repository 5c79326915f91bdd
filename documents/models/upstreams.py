"""The platforms that this one mirrors."""

from django.db import models


class Upstream(models.Model):
    """A platform that this portal mirrors, and what is fetched from it."""

    url = models.TextField(unique=True)
    token = models.TextField(blank=True)
    areas = models.JSONField()
    types = models.JSONField()
    start_at = models.DateTimeField()
    end_at = models.DateTimeField(null=True, blank=True)
    requests_per_minute = models.IntegerField()
    # The periodic task skips this platform until then, because a pass is running or the platform
    # asked for a pause.
    resting_until = models.DateTimeField(null=True, blank=True)
    last_error = models.TextField(blank=True)

    class Meta:
        verbose_name = "mirror"

    def __str__(self) -> str:
        return self.url


class Position(models.Model):
    """How far the mirror has got with one query. It only advances past what is committed."""

    upstream = models.ForeignKey(Upstream, models.CASCADE, related_name="positions")
    query = models.TextField()
    filled_until = models.DateTimeField()
    followed_until = models.DateTimeField()
    # For compiled downloads: a hash of each month's last answer, so that a repeat is not stored.
    seen = models.JSONField(default=dict)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["upstream", "query"], name="one_position")]
