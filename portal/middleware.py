"""What happens to a request before and after its view."""

import logging
import time
from collections.abc import Callable

from django.conf import settings
from django.core.exceptions import BadRequest
from django.db import connection
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseBase
from django.middleware.gzip import GZipMiddleware, re_accepts_gzip
from django.utils.cache import has_vary_header, patch_vary_headers
from django.utils.encoding import escape_uri_path
from isal import igzip

from documents.formats.findings import quote
from ingest import tokens
from portal import metrics, status, throttle
from portal.proxies import client_address, client_name

Handler = Callable[[HttpRequest], HttpResponseBase]


logger = logging.getLogger("gridnotice.requests")

LARGE_BYTES = 20_000
MAX_FORM_BYTES = 256 * 1024 * 1024
_PROBES: dict[str, Handler] = {"/healthz": status.health, "/metrics": metrics.scrape}


def request_log(get_response: Handler) -> Handler:
    def handle(request: HttpRequest) -> HttpResponseBase:
        started = time.perf_counter()
        response = get_response(request)
        if logger.isEnabledFor(logging.INFO) and request.path not in _PROBES:
            fields = {
                "method": request.method,
                "path": escape_uri_path(request.path),  # Never the query: it may hold a token.
                "status": response.status_code,
                "milliseconds": round(1000 * (time.perf_counter() - started)),
                "client": client_address(request),
            }
            logger.info("%(method)s %(path)s %(status)s", fields, extra=fields)
        return response

    return handle


def probes(get_response: Handler) -> Handler:
    """Health checks and Prometheus come past the proxy: by plain HTTP, under any host name."""
    return lambda request: _PROBES.get(request.path, get_response)(request)


def screening(get_response: Handler) -> Handler:
    """Keeps from all pages what none can take. The APIs check their own parameters and bodies."""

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
            if "\0" in "".join((name, *map(str, values))):  # PostgreSQL takes none.
                raise BadRequest(f"{quote(name)} holds a NUL character. Remove it.")
        return get_response(request)

    return handle


def api_manners(get_response: Handler) -> Handler:
    """CORS and the rate limit."""

    def handle(request: HttpRequest) -> HttpResponseBase:
        if not (request.path == "/api" or request.path.startswith(("/api/v1/", "/api/schema/"))):
            return get_response(request)
        response: HttpResponseBase
        if request.method == "OPTIONS" and "Access-Control-Request-Method" in request.headers:
            response = HttpResponse(status=204)
            response["Access-Control-Allow-Methods"] = "GET, HEAD"
            response["Access-Control-Allow-Headers"] = "If-None-Match, SECURITY_TOKEN"
        elif settings.RATE_LIMIT and (seconds := throttle.wait_for(_client(request))):
            advice = f"The limit is {settings.RATE_LIMIT} a minute. Try again in {seconds} seconds."
            response = status.error(request, 429, "Too many requests", advice)
            response["Retry-After"] = seconds
        else:
            response = get_response(request)
            if response.streaming:  # It has read nothing yet, and later no status can tell.
                connection.cursor().close()
        if "private" not in response.get("Cache-Control", ""):
            response["Access-Control-Allow-Origin"] = "*"
            response["Access-Control-Expose-Headers"] = (
                "ETag, Retry-After, X-Total-Count, X-Undatable, X-Left-Out"
            )
            response.setdefault("Cache-Control", "no-cache")  # Keep it, but ask before using it.
        return response

    return handle


def _client(request: HttpRequest) -> str:
    """A provider has its own allowance, so that readers at its address cannot hold up an upload."""
    token = request.headers.get("Authorization", "").partition(" ")[2]
    if token and (provider := tokens.holder(token)):
        return provider.code
    return client_name(request)


class Compression(GZipMiddleware):
    def process_response(
        self, request: HttpRequest, response: HttpResponseBase
    ) -> HttpResponseBase:
        packed = any(word in response.get("Content-Type", "") for word in ("zip", "spreadsheetml"))
        if packed:
            return response
        # Django's way takes longer than making a large answer. A private one keeps its padding.
        if (
            isinstance(response, HttpResponse)
            and len(response.content) > LARGE_BYTES
            and re_accepts_gzip.search(request.headers.get("Accept-Encoding", ""))
            and not has_vary_header(response, "Cookie")
        ):
            response.content = igzip.compress(response.content, 2, mtime=0)
            response["Content-Encoding"], response["Content-Length"] = "gzip", len(response.content)
            patch_vary_headers(response, ["Accept-Encoding"])
            if response.has_header("ETag"):
                response["ETag"] = f"W/{response['ETag']}"
            return response
        return super().process_response(request, response)
