"""`/healthz`: the state of each part of the portal.

It answers 503 only if this server cannot serve. A late monitor or a lost Redis is the same on every
server, so a load balancer would gain nothing by leaving this one out.
"""

import tempfile
from datetime import datetime, timedelta

from django import db
from django.conf import settings
from django.http import HttpResponse, JsonResponse
from django.utils import timezone
from django.utils.cache import add_never_cache_headers

from documents.models import Heartbeat, Message, Upstream
from portal.config.version import VERSION
from portal.http import throttle
from portal.http.status import RETRY_SECONDS


def monitor_ran_at() -> datetime | None:
    return Heartbeat.objects.filter(task="monitor").values_list("finished_at", flat=True).first()


def _five_passes_ago() -> datetime:
    return timezone.now() - timedelta(seconds=5 * settings.MONITOR_SECONDS)


def monitor_state(ran_at: datetime | None) -> str:
    if ran_at is None:
        return "never ran"
    return "late" if ran_at < _five_passes_ago() else "ok"


def _delivery_state() -> str:
    """Return `late` if nothing takes up the messages that are due."""
    overdue = Message.objects.not_held_up().filter(due_at__lt=_five_passes_ago())
    return "late" if overdue.exists() else "ok"


def _temporary_files_state() -> str:
    try:
        with tempfile.TemporaryFile(buffering=0) as file:
            file.write(b"Large uploads and downloads need room here.")
    except OSError:
        return "down"
    return "ok"


def report(*, readers_stalled: bool) -> HttpResponse:
    try:
        ran_at = monitor_ran_at()
        delivery = _delivery_state()
        upstreams = list(Upstream.objects.order_by("id"))
    except db.Error:
        return database_down()
    parts: dict[str, object] = {
        "database": "ok",
        "monitor": monitor_state(ran_at),
        "monitor_last_run_at": ran_at,
        "delivery": delivery,
        "readers": "stalled" if readers_stalled else "ok",
        "temporary_files": _temporary_files_state(),
    }
    if settings.REDIS_URL:
        parts["redis"] = "ok" if throttle.redis_answers() else "down"
    if upstreams:
        parts["mirrors"] = [_of_mirror(upstream) for upstream in upstreams]
    return _response(parts, can_serve=parts["readers"] == parts["temporary_files"] == "ok")


def database_down() -> HttpResponse:
    return _response({"database": "down"}, can_serve=False)


def _of_mirror(upstream: Upstream) -> dict[str, object]:
    return {
        "host": upstream.host,
        "state": upstream.state(timezone.now()),
        "last_success_at": upstream.succeeded_at,
        "backlog_days": upstream.backlog,
        "refused": upstream.refused,
    }


def _response(parts: dict[str, object], *, can_serve: bool) -> HttpResponse:
    response = JsonResponse({**parts, "version": VERSION}, status=200 if can_serve else 503)
    if not can_serve:
        response["Retry-After"] = RETRY_SECONDS
    add_never_cache_headers(response)
    return response
