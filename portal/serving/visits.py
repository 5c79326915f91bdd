"""One request as the server sees it, before any view does."""

import io
import time
from collections.abc import Callable

from django.core.handlers.asgi import ASGIRequest
from django.core.handlers.wsgi import WSGIRequest
from django.http import HttpRequest, HttpResponseBase
from django.urls import Resolver404, resolve

from portal.http.proxies import client_name
from portal.policy import Audience, Policy, policy_of
from portal.serving.clients import ClientConnection
from portal.serving.heavy import Environ, environ_of

Handler = Callable[[HttpRequest], HttpResponseBase]

# A public answer is made from only these keys, so no cookie or token can reach one that is kept.
_PUBLIC_KEYS = ("SERVER_NAME", "SERVER_PORT", "HTTP_HOST", "HTTP_X_FORWARDED_PROTO")
# Django answers such an address with 404, or adds its missing slash.
_WITHOUT_A_VIEW = Policy(Audience.PUBLIC)


class Visit:
    def __init__(self, request: HttpRequest, get_response: Handler) -> None:
        self.arrived_at = time.monotonic()
        self.request = request
        self.get_response = get_response  # This runs the remaining middleware and the view.
        self.client = ClientConnection.of(request)
        self.visitor = client_name(request)
        # A WSGI server may not be a Python that can start another, and cannot hold streams.
        self.is_asgi = isinstance(request, ASGIRequest)
        try:
            self.policy = policy_of(resolve(request.path_info).func) or _WITHOUT_A_VIEW
        except Resolver404:
            self.policy = _WITHOUT_A_VIEW

    @property
    def only_reads(self) -> bool:
        return self.request.method in ("GET", "HEAD")

    def public_environ(self) -> Environ:
        """Return the request as anybody might have sent it."""
        return environ_of(self.request, _PUBLIC_KEYS) | {"REQUEST_METHOD": "GET"}

    def get_public_response(self, environ: Environ) -> HttpResponseBase:
        """Run the view in this thread, for a request that has no body."""
        return self.get_response(WSGIRequest(environ | {"wsgi.input": io.BytesIO()}))
