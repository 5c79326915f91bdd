"""API tokens."""

import hashlib
import uuid
from datetime import datetime

from django.db.models import QuerySet

from documents.models import Party, Token

HINT_LENGTH = 8


def _digest(token: str) -> str:
    return hashlib.sha256(token.strip().lower().encode(errors="replace")).hexdigest()


def issue(provider: Party, now: datetime) -> str:
    """A new token. This is the only time that it can be read."""
    token = str(uuid.uuid4())
    provider.tokens.create(digest=_digest(token), hint=token[:HINT_LENGTH], created_at=now)
    return token


def matching(token: str) -> QuerySet[Token]:
    return Token.objects.filter(digest=_digest(token), revoked_at=None, provider__is_provider=True)


def holder(token: str) -> Party | None:
    found = matching(token).select_related("provider").first()
    return found.provider if found else None


def revoke(provider: Party, token: str, now: datetime) -> int:
    """Revoke by the token, its first eight characters or `all`. Returns how many."""
    tokens = provider.tokens.filter(revoked_at=None)
    if token != "all":
        tokens = tokens.filter(hint=token.lower()[:HINT_LENGTH])
    return tokens.update(revoked_at=now)
