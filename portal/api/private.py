"""Routes that answer a provider with what is its own."""

from typing import Any, TypeVar

from django.db.models import Model, QuerySet
from django.http import HttpRequest
from rest_framework.authentication import BaseAuthentication
from rest_framework.exceptions import NotAuthenticated, NotFound
from rest_framework.request import Request
from rest_framework.response import Response

from documents.models import Party
from ingest import tokens
from portal.api.protocol import RouteView
from portal.policy import Audience, Policy, Question, body_size

M = TypeVar("M", bound=Model)

NO_TOKEN = "Send a valid token, in the header Authorization: Bearer <token>."


def _bearer_token(request: HttpRequest) -> str:
    scheme, _, token = request.headers.get("Authorization", "").strip().partition(" ")
    return token if scheme.lower() == "bearer" else ""


def provider_sends_over(size: int) -> Question:
    """Return a test for an upload of more bytes than this. A stranger's is refused unread."""

    def is_large(request: HttpRequest) -> bool:
        return body_size(request) > size and tokens.holder(_bearer_token(request)) is not None

    return is_large


class BearerToken(BaseAuthentication):
    def authenticate(self, request: Request) -> tuple[Party, str]:
        token = _bearer_token(request)
        provider = tokens.holder(token)
        if not provider:
            raise NotAuthenticated(NO_TOKEN)
        # The second item becomes `request.auth`, by which the audit log names who acted.
        return provider, f"token {token.strip().lower()[: tokens.HINT_LENGTH]}…"

    def authenticate_header(self, request: Request) -> str:
        return "Bearer"


class PrivateView(RouteView):
    policy = Policy(Audience.PROGRAM)
    authentication_classes = (BearerToken,)

    @property
    def provider(self) -> Party:
        provider: object = self.request.user
        assert isinstance(provider, Party)
        return provider

    def finalize_response(
        self, request: Request, response: Response, *args: Any, **kwargs: Any
    ) -> Response:
        response["Cache-Control"] = "private, no-store"
        return super().finalize_response(request, response, *args, **kwargs)


def or_not_found(rows: QuerySet[M]) -> QuerySet[M]:
    """Return the rows, or raise NotFound. Another provider's rows get the same 404 as none."""
    if not rows.exists():
        raise NotFound("You have nothing with this id.")
    return rows
