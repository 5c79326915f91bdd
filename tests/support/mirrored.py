"""What a mirror has stored, and a mirror that has found nothing, without any server."""

from datetime import timedelta
from urllib.parse import urlencode

from django.utils import timezone

from documents.models import Revision, Upstream
from ingest.mirror.queries import FOLLOWED, queries
from tests.support.actions import at
from tests.support.samples import BE, FR, NL


def stored():
    return sorted(Revision.objects.values_list("document__mrid", "number"))


def empty_mirror():
    """It has looked everywhere, so every notice uploaded so far is missing at ENTSO-E."""
    looked_at = timezone.now() + timedelta(seconds=1)
    upstream = Upstream.objects.create(
        url="http://127.0.0.1:9/api",
        areas=[BE, FR, NL],
        types=list(FOLLOWED),
        start_at=at("2026-01-01T00:00Z"),
        requests_per_minute=60,
        succeeded_at=looked_at,
        backlog=0,
    )
    for query in queries(upstream.types, upstream.areas):
        upstream.positions.create(
            query=urlencode(query), filled_until=at("2029-01-01T00:00Z"), followed_until=looked_at
        )
