"""Good manners towards programs: CORS, a rate limit and compression."""

from collections.abc import Callable

from django.conf import settings
from django.http import HttpRequest, HttpResponse, HttpResponseBase
from django.middleware.gzip import GZipMiddleware

from ingest import tokens
from portal import status, throttle
from portal.proxies import client_address

Handler = Callable[[HttpRequest], HttpResponseBase]


def api_manners(get_response: Handler) -> Handler:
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
        if "private" not in response.get("Cache-Control", ""):
            response["Access-Control-Allow-Origin"] = "*"
            response["Access-Control-Expose-Headers"] = "ETag, Retry-After, X-Total-Count"
            response.setdefault("Cache-Control", "no-cache")  # Keep it, but ask before using it.
        return response

    return handle


def _client(request: HttpRequest) -> str:
    """A provider has its own allowance, so that readers at its address cannot hold up an upload."""
    token = request.headers.get("Authorization", "").partition(" ")[2]
    if token and (provider := tokens.holder(token)):
        return provider.code
    return client_address(request)


class Compression(GZipMiddleware):
    def process_response(
        self, request: HttpRequest, response: HttpResponseBase
    ) -> HttpResponseBase:
        packed = any(word in response.get("Content-Type", "") for word in ("zip", "spreadsheetml"))
        return response if packed else super().process_response(request, response)
