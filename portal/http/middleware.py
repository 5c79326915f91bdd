"""What happens to a request before and after its view."""

import logging
import time
from collections.abc import Callable

from django.core.exceptions import BadRequest
from django.http import (
    Http404,
    HttpRequest,
    HttpResponseBase,
)
from django.middleware.gzip import GZipMiddleware
from django.utils.encoding import escape_uri_path

from documents.formats.findings import quote
from portal.http import status
from portal.http.proxies import client_address
from portal.policy import body_size

Handler = Callable[[HttpRequest], HttpResponseBase]


logger = logging.getLogger("gridnotice.requests")

MAX_FORM_BYTES = 256 * 1024 * 1024
# A request has this key if a worker has handed it to a process of its own. The worker logs it.
IN_OWN_PROCESS = "gridnotice.in_own_process"


def request_log(get_response: Handler) -> Handler:
    def handle(request: HttpRequest) -> HttpResponseBase:
        started = time.perf_counter()
        response = get_response(request)
        if logger.isEnabledFor(logging.INFO) and not request.META.get(IN_OWN_PROCESS):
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


def revalidated_by_default(get_response: Handler) -> Handler:
    """Let caches keep an answer, but make them ask before each use, unless it says otherwise.

    Without this, a CDN may keep a 404 or a redirect for as long as it likes.
    """

    def handle(request: HttpRequest) -> HttpResponseBase:
        response = get_response(request)
        response.setdefault("Cache-Control", "no-cache")
        return response

    return handle


def refuse_unreadable_requests(get_response: Handler) -> Handler:
    """Refuse NUL characters and oversized forms, which no page can take.

    The APIs check their own parameters and bodies.
    """

    def handle(request: HttpRequest) -> HttpResponseBase:
        if "\0" in request.path:
            raise Http404
        if request.path == "/api" or request.path.startswith("/api/v1/"):
            return get_response(request)
        if body_size(request) > MAX_FORM_BYTES:
            advice = f"A form takes up to {MAX_FORM_BYTES >> 20} MiB. Send it in parts."
            return status.error(request, 413, "This is too large", advice)
        for name, values in (*request.GET.lists(), *request.POST.lists(), *request.COOKIES.items()):
            if "\0" in "".join((name, *map(str, values))):  # PostgreSQL refuses NUL in text.
                raise BadRequest(f"{quote(name)} holds a NUL character. Remove it.")
        return get_response(request)

    return handle


def is_api(request: HttpRequest) -> bool:
    return request.path == "/api" or request.path.startswith(("/api/v1/", "/api/schema/"))


def open_to_other_sites(response: HttpResponseBase) -> None:
    """Add the CORS headers to a response, unless it is private."""
    if "private" not in response.get("Cache-Control", ""):
        response["Access-Control-Allow-Origin"] = "*"
        response["Access-Control-Expose-Headers"] = (
            "ETag, Retry-After, X-Total-Count, X-Undatable, X-Left-Out, X-From-Notices, X-Credit, "
            "X-Doubts, X-Uncovered, X-Stale, X-Unknown, X-Note, X-Partial-Steps"
        )


class Compression(GZipMiddleware):
    """Django's gzip, except for ZIPs and workbooks, which are compressed already."""

    def process_response(
        self, request: HttpRequest, response: HttpResponseBase
    ) -> HttpResponseBase:
        packed = any(word in response.get("Content-Type", "") for word in ("zip", "spreadsheetml"))
        return response if packed else super().process_response(request, response)


def in_one_thread(get_response: Handler) -> Handler:
    """Do nothing, as the last middleware, and only synchronously.

    Under ASGI, Django then calls all other middleware directly too. It would otherwise pass the
    request between the event loop and a thread twice for each of them.
    """
    return lambda request: get_response(request)
