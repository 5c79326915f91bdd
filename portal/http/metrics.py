"""Prometheus metrics. They are read from the database, so every web process gives the same."""

import hmac
from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import datetime

from django.conf import settings
from django.db.models import Count, Max, Min
from django.http import Http404, HttpRequest, HttpResponse
from django.utils import timezone
from django.views.decorators.cache import never_cache
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from documents.models import Message, Obligation, Revision, Submission, Upstream
from portal.http import health
from portal.http.forwarding_metrics import forwarding_metrics


class PortalCollector(Collector):
    def __init__(self) -> None:
        self._counted = 0, Counter[str]()  # The last submission's id, and the results up to it.

    def collect(self) -> Iterator[Metric]:
        now = timezone.now()
        submissions = CounterMetricFamily(
            "gridnotice_submissions", "Uploads, by what became of them.", labels=["result"]
        )
        results = self._results()
        for result in Submission.Result.values:
            submissions.add_metric([result], results[result])
        yield submissions

        # Ids leave no gaps, and the highest costs less than a count.
        revisions = Revision.objects.aggregate(last=Max("id"))["last"] or 0
        yield CounterMetricFamily("gridnotice_revisions", "Stored revisions.", revisions)

        ran_at = health.monitor_ran_at()
        yield GaugeMetricFamily(
            "gridnotice_monitor_last_run_timestamp_seconds",
            "When the monitor last finished a pass, or 0.",
            ran_at.timestamp() if ran_at else 0,
        )
        due = Obligation.objects.filter(check_at__lte=now).aggregate(first=Min("check_at"))
        yield GaugeMetricFamily(
            "gridnotice_monitor_lag_seconds",
            "How long the most overdue obligation has waited for the monitor.",
            _age(due["first"], now),
        )

        unsent = Message.objects.filter(due_at__isnull=False).exclude(
            gathering=True,
            due_at__gt=timezone.now(),  # A digest waits for its hour.
        )
        backlog = unsent.aggregate(count=Count("id"), first=Min("created_at"))
        yield GaugeMetricFamily(
            "gridnotice_delivery_backlog", "Messages that wait to be sent.", backlog["count"]
        )
        yield GaugeMetricFamily(
            "gridnotice_delivery_lag_seconds",
            "The age of the oldest message that waits.",
            _age(backlog["first"], now),
        )

        yield from _mirror_metrics(now)
        yield from forwarding_metrics(now)

    def _results(self) -> Counter[str]:
        """Count the submissions by result.

        Submissions never change and come in order of id, so each call only reads the new ones.
        """
        last, results = self._counted
        newest = Submission.objects.aggregate(last=Max("id"))["last"] or 0
        new_submissions = Submission.objects.filter(id__gt=last, id__lte=newest)
        results = results + Counter(
            dict(new_submissions.values_list("result").annotate(Count("id")))
        )
        self._counted = newest, results
        return results


def _mirror_metrics(now: datetime) -> Iterable[Metric]:
    """Return the gauges of the mirrors, or none if the portal has no mirror."""
    upstreams = list(Upstream.objects.order_by("id"))
    if not upstreams:
        return []

    last_success = _mirror_gauge(
        "last_success_timestamp_seconds", "When it last gave an answer that was stored, or 0."
    )
    backlog = _mirror_gauge("backlog_days", "The days that its first fill has left.")
    refused = _mirror_gauge("refused", "Documents that its last pass could not read.")
    failing = _mirror_gauge("failing", "1 if its last pass failed.")
    stale = _mirror_gauge("stale", "1 if visitors are warned of it.")
    for upstream in upstreams:
        labels = [upstream.url]
        succeeded_at = upstream.succeeded_at
        last_success.add_metric(labels, succeeded_at.timestamp() if succeeded_at else 0)
        backlog.add_metric(labels, upstream.backlog or 0)
        refused.add_metric(labels, upstream.refused)
        failing.add_metric(labels, 1 if upstream.last_error else 0)
        stale.add_metric(labels, 1 if upstream.state(now) == "stale" else 0)
    return [last_success, backlog, refused, failing, stale]


def _mirror_gauge(name: str, meaning: str) -> GaugeMetricFamily:
    return GaugeMetricFamily(f"gridnotice_mirror_{name}", meaning, labels=["url"])


def _age(since: datetime | None, now: datetime) -> float:
    return (now - since).total_seconds() if since else 0


figures = PortalCollector()


@never_cache
def scrape(request: HttpRequest) -> HttpResponse:
    if not settings.METRICS_TOKEN:
        raise Http404
    given = request.headers.get("Authorization", "")
    if not hmac.compare_digest(given.encode(), f"Bearer {settings.METRICS_TOKEN}".encode()):
        advice = "Send GRIDNOTICE_METRICS_TOKEN in the header Authorization: Bearer <token>.\n"
        return HttpResponse(advice, "text/plain", 401, headers={"WWW-Authenticate": "Bearer"})
    return HttpResponse(generate_latest(figures), CONTENT_TYPE_LATEST)
