"""What happens to a request before and after its view."""

import logging
import time
from collections.abc import Callable

from django.core.exceptions import BadRequest
from django.db import connection
from django.http import (
    Http404,
    HttpRequest,
    HttpResponse,
    HttpResponseBase,
    HttpResponseNotModified,
)
from django.middleware.gzip import GZipMiddleware
from django.utils.encoding import escape_uri_path

from documents.formats.findings import quote
from documents.models import DataState
from portal.http import metrics, status, throttle
from portal.http.proxies import client_address
from portal.serving import routes

Handler = Callable[[HttpRequest], HttpResponseBase]


logger = logging.getLogger("gridnotice.requests")

MAX_FORM_BYTES = 256 * 1024 * 1024
# The front (`portal.serving.front`) sets this key in the environ, as it logs the request itself.
LOGGED = "gridnotice.logged"
_PROBES: dict[str, Handler] = {"/healthz": status.health, "/metrics": metrics.scrape}


def request_log(get_response: Handler) -> Handler:
    def handle(request: HttpRequest) -> HttpResponseBase:
        started = time.perf_counter()
        response = get_response(request)
        if not request.META.get(LOGGED):
            log(request, response.status_code, started)
        return response

    return handle


def log(request: HttpRequest, status: int, started: float) -> None:
    if logger.isEnabledFor(logging.INFO) and request.path not in _PROBES:
        fields = {
            "method": request.method,
            "path": escape_uri_path(request.path),  # Never the query: it may hold a token.
            "status": status,
            "milliseconds": round(1000 * (time.perf_counter() - started)),
            "client": client_address(request),
        }
        logger.info("%(method)s %(path)s %(status)s", fields, extra=fields)


def health_and_metrics(get_response: Handler) -> Handler:
    """Answer `/healthz` and `/metrics` before the checks for HTTPS and the host name.

    Their callers bypass the proxy, so they come by plain HTTP and under any host name.
    """
    return lambda request: _PROBES.get(request.path, get_response)(request)


def refuse_unreadable_requests(get_response: Handler) -> Handler:
    """Refuse NUL characters and oversized forms, which no page can take.

    The APIs check their own parameters and bodies.
    """

    def handle(request: HttpRequest) -> HttpResponseBase:
        if "\0" in request.path:
            raise Http404
        if request.path == "/api" or request.path.startswith("/api/v1/"):
            return get_response(request)
        length = request.META.get("CONTENT_LENGTH") or ""
        if length.isdecimal() and int(length) > MAX_FORM_BYTES:
            advice = f"A form takes up to {MAX_FORM_BYTES >> 20} MiB. Send it in parts."
            return status.error(request, 413, "This is too large", advice)
        for name, values in (*request.GET.lists(), *request.POST.lists(), *request.COOKIES.items()):
            if "\0" in "".join((name, *map(str, values))):  # PostgreSQL refuses NUL in text.
                raise BadRequest(f"{quote(name)} holds a NUL character. Remove it.")
        return get_response(request)

    return handle


def cors_and_rate_limit(get_response: Handler) -> Handler:
    """Apply CORS and the rate limit to requests for the APIs."""

    def handle(request: HttpRequest) -> HttpResponseBase:
        if not is_api(request):
            return get_response(request)
        response: HttpResponseBase
        if request.method == "OPTIONS" and "Access-Control-Request-Method" in request.headers:
            response = HttpResponse(status=204)
            response["Access-Control-Allow-Methods"] = "GET, HEAD"
            response["Access-Control-Allow-Headers"] = (
                "If-None-Match, Last-Event-ID, SECURITY_TOKEN"
            )
        elif seconds := throttle.count(request):
            response = status.too_many(request, seconds)
        else:
            response = get_response(request)
            # A stream has not read the database yet. Connect first, while an error status can still
            # be sent.
            if response.streaming:
                connection.cursor().close()
        open_to_other_sites(response)
        return response

    return handle


def is_api(request: HttpRequest) -> bool:
    return request.path == "/api" or request.path.startswith(("/api/v1/", "/api/schema/"))


def open_to_other_sites(response: HttpResponseBase) -> None:
    """Add the CORS headers to a response, unless it is private."""
    if "private" not in response.get("Cache-Control", ""):
        response["Access-Control-Allow-Origin"] = "*"
        response["Access-Control-Expose-Headers"] = (
            "ETag, Retry-After, X-Total-Count, X-Undatable, X-Left-Out, X-From-Notices, X-Credit"
        )
        response.setdefault("Cache-Control", "no-cache")


def public_answers(get_response: Handler) -> Handler:
    """Give public responses an ETag, and answer 304 before the view runs if the client has it.

    A page that has to be rendered counts towards the rate limit for pages.
    """

    def handle(request: HttpRequest) -> HttpResponseBase:
        if (public := routes.as_public(request)) is None:
            return get_response(request)
        etag = public.etag(DataState.current())
        if routes.is_known_to_client(request, etag):
            return not_modified(etag)
        if not is_api(request) and (seconds := throttle.count(request)):
            return status.too_many(request, seconds)
        response = get_response(request)
        if response.status_code == 200:
            # `no-cache` lets a client keep the response, but makes it revalidate before each use.
            response["ETag"], response["Cache-Control"] = etag, "no-cache"
        return response

    return handle


def not_modified(etag: str) -> HttpResponse:
    headers = {"ETag": etag, "Cache-Control": "no-cache", "Vary": "Accept-Encoding"}
    return HttpResponseNotModified(headers=headers)


class Compression(GZipMiddleware):
    """Django's gzip, except for ZIPs and workbooks, which are compressed already."""

    def process_response(
        self, request: HttpRequest, response: HttpResponseBase
    ) -> HttpResponseBase:
        packed = any(word in response.get("Content-Type", "") for word in ("zip", "spreadsheetml"))
        return response if packed else super().process_response(request, response)
