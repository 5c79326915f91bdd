"""The tokens with which providers' programs sign in to the API."""

import hashlib
import uuid
from datetime import datetime

from django.db.models import QuerySet
from django.utils import timezone

from documents.models import Party, Token
from documents.models.audit import audit

HINT_LENGTH = 8


def _digest(token: str) -> str:
    return hashlib.sha256(token.strip().lower().encode(errors="replace")).hexdigest()


def issue(provider: Party, now: datetime) -> str:
    """Create a token and return it. Only its hash is stored, so it cannot be read again."""
    token = str(uuid.uuid4())
    provider.tokens.create(digest=_digest(token), hint=token[:HINT_LENGTH], created_at=now)
    return token


def matching(token: str) -> QuerySet[Token]:
    """Return a query for the valid provider token with this secret."""
    return Token.objects.filter(digest=_digest(token), revoked_at=None, provider__is_provider=True)


def holder(token: str) -> Party | None:
    """Return the provider that a valid token belongs to, or None."""
    stored = matching(token).select_related("provider").first()
    return stored.provider if stored else None


def named(provider: Party, token: str) -> QuerySet[Token]:
    """Return a provider's tokens that match a whole token, its first 8 characters, or `all`."""
    tokens = provider.tokens.all()
    text = token.strip().lower()
    if text == "all":
        return tokens
    if len(text) == HINT_LENGTH:
        return tokens.filter(hint=text)
    return tokens.filter(digest=_digest(text))


def revoke(tokens: QuerySet[Token], actor: object) -> int:
    """Revoke the tokens, and return how many were still valid."""
    valid = list(tokens.filter(revoked_at=None))
    for token in valid:
        token.revoked_at = timezone.now()
        token.save()
        audit(actor, "revoked a token", token, token.provider_id)
    return len(valid)
