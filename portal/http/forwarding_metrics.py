"""The metrics of passing on to ENTSO-E."""

from collections.abc import Iterator
from datetime import datetime

from django.db.models import Count, Min
from prometheus_client.core import GaugeMetricFamily, Metric

from documents.models import Forwarding, ForwardingState
from documents.queries import forwarding


def forwarding_metrics(now: datetime) -> Iterator[Metric]:
    """Yield the gauges, or none if the portal has never passed anything on."""
    if not forwarding.is_in_use():
        return
    by_state = GaugeMetricFamily(
        "gridnotice_forwardings", "Revisions for ENTSO-E, by their state.", labels=["state"]
    )
    counts = dict(Forwarding.objects.values_list("state").annotate(Count("id")))
    for state in ForwardingState.values:
        by_state.add_metric([state], counts.get(state, 0))
    yield by_state

    yield GaugeMetricFamily(
        "gridnotice_forwarding_attention",
        "Revisions that are rejected, unanswered or stuck, and not settled.",
        Forwarding.objects.needing_attention().count(),
    )
    under_way = Forwarding.objects.unsettled().exclude(state=ForwardingState.REJECTED)
    oldest = under_way.aggregate(first=Min("queued_at"))["first"]
    yield GaugeMetricFamily(
        "gridnotice_forwarding_lag_seconds",
        "The age of the oldest revision that has had no answer.",
        (now - oldest).total_seconds() if oldest else 0,
    )
    yield GaugeMetricFamily(
        "gridnotice_forwarding_stray_answers",
        "Answers that match nothing, and that the operator has not marked as seen.",
        forwarding.stray_answers().count(),
    )
    yield GaugeMetricFamily(
        "gridnotice_forwarding_held",
        "1 if a restored portal waits to be released.",
        1 if forwarding.held_since() else 0,
    )
