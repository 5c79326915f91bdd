"""Forms that make a secret and show it. Reloading their result must not make another."""

import secrets

from django.http import HttpRequest

_REMEMBERED = 20


def new_nonce() -> str:
    """Return a value for the hidden field `once` of such a form."""
    return secrets.token_hex(8)


def is_repeated(request: HttpRequest) -> bool:
    """Say whether this session has sent the same form before, and remember that it has."""
    nonce = request.POST.get("once", "")[:16]
    used = request.session.get("used_nonces", [])
    if nonce and nonce not in used:
        request.session["used_nonces"] = [*used, nonce][-_REMEMBERED:]
    return nonce in used
