"""The middleware that answers each request by its view's policy, under ASGI, WSGI and in tests."""

import logging
from collections.abc import AsyncIterator, Iterator

from asgiref.sync import sync_to_async
from django.core.handlers.asgi import ASGIRequest
from django.http import HttpRequest, HttpResponse, HttpResponseBase, StreamingHttpResponse
from django.urls import get_resolver

from documents.queries import time_limit
from portal.http import health, metrics, status
from portal.http.middleware import IN_OWN_PROCESS, is_api, open_to_other_sites
from portal.policy import Audience, require_policies
from portal.serving import heavy, lanes, private, public, streams
from portal.serving.clients import BodyFault
from portal.serving.visits import Handler, Visit

logger = logging.getLogger(__name__)

STALLED_AFTER = 5  # The seconds for which the pages' queue may stand still in a healthy server.
_BODY_REFUSALS = {
    BodyFault.TOO_SLOW: status.too_slow,
    BodyFault.NO_ROOM: status.busy,
    BodyFault.DISK_FAILED: status.unavailable,
}


class ByPolicy:
    """Run all later middleware, and the view, in the lane or the process that the policy names."""

    def __init__(self, get_response: Handler) -> None:
        require_policies(get_resolver().url_patterns)
        self.get_response = get_response

    def __call__(self, request: HttpRequest) -> HttpResponseBase:
        if request.META.get(IN_OWN_PROCESS):
            return self.get_response(request)
        visit = Visit(request, self.get_response)
        response = _answer_or_refusal(visit)
        if is_api(request):
            open_to_other_sites(response)
        return response

    def process_exception(self, request: HttpRequest, error: Exception) -> None:
        """Keep Django from reporting a query that its time limit has interrupted as a fault."""
        time_limit.check()


def _answer_or_refusal(visit: Visit) -> HttpResponseBase:
    request = visit.request
    if visit.client.body_fault:
        return _BODY_REFUSALS[visit.client.body_fault](request)
    asks_leave = request.method == "OPTIONS" and "Access-Control-Request-Method" in request.headers
    if asks_leave and is_api(request):
        return _preflight()
    try:
        if visit.policy.audience == Audience.PUBLIC:
            return public.answer(visit)
        if visit.policy.audience == Audience.STREAM and visit.only_reads:
            return streams.answer(visit)
        return private.answer(visit)
    except public.OverRateLimit as error:
        return status.too_many(request, error.seconds)
    except time_limit.OutOfTime:
        return status.out_of_time(request)
    except (lanes.Busy, time_limit.Unwanted):
        return status.busy(request)
    except heavy.HeavyProcessLost:
        logger.error("The process for %r ended before its answer did.", request.path)
        return status.process_lost(request)


def _preflight() -> HttpResponse:
    headers = {
        "Access-Control-Allow-Methods": "GET, HEAD",
        "Access-Control-Allow-Headers": "If-None-Match, Last-Event-ID, SECURITY_TOKEN",
    }
    return HttpResponse(status=204, headers=headers)


def probes(get_response: Handler) -> Handler:
    """Answer `/healthz` and `/metrics` before the checks for HTTPS and the host name.

    Their callers bypass the proxy, so they come by plain HTTP and under any host name.
    """

    def handle(request: HttpRequest) -> HttpResponseBase:
        if request.path == "/healthz":
            is_stalled = lanes.PAGES.stalled_for() > STALLED_AFTER
            try:
                return lanes.HEALTH.run_quickly(lambda: health.report(readers_stalled=is_stalled))
            except lanes.Busy:
                return health.database_down()
        if request.path == "/metrics":
            visit = Visit(request, metrics.scrape)
            try:
                return lanes.OFFICE.run(
                    lambda: metrics.scrape(request), visit.visitor, visit.arrived_at
                )
            except lanes.Busy:
                return status.busy(request)
        return get_response(request)

    return handle


def downloads_in_blocks(get_response: Handler) -> Handler:
    """Under ASGI, send a download block by block. Django would first read all of it into memory."""

    def handle(request: HttpRequest) -> HttpResponseBase:
        response = get_response(request)
        if not (isinstance(request, ASGIRequest) and isinstance(response, StreamingHttpResponse)):
            return response
        if not response.is_async:
            blocks = iter(()) if request.method == "HEAD" else iter(response)
            response.streaming_content = _awaited(blocks)
        return response

    return handle


async def _awaited(blocks: Iterator[bytes]) -> AsyncIterator[bytes]:
    next_block = sync_to_async(lambda: next(blocks, None))
    while (block := await next_block()) is not None:
        yield block
