"""Single sign-on by OpenID Connect. It only says who somebody is: roles are kept here.

It takes the place of the password alone, so `gate` still asks for any second factor.
"""

import logging
from collections.abc import Mapping
from typing import Any

from django.conf import settings
from django.contrib import auth, messages
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_GET

from documents.models.audit import audit
from portal.accounts import mail
from portal.accounts.expiry import REFUSED_SIGN_ON
from portal.accounts.gate import BY_SSO, next_address
from portal.accounts.models import User
from portal.http.time_limits import TooSlow, time_limit

logger = logging.getLogger(__name__)

_NEXT_ADDRESS = "after_sso"


class SignOnRefused(Exception):
    """The identity provider knows the person, but they may not come in. The message says why."""


def _client() -> Any:
    if not settings.OIDC_ISSUER:
        raise Http404("This portal has no single sign-on.")
    from authlib.integrations.django_client import OAuth  # It is slow to import.

    return OAuth().register(
        "sso",
        client_id=settings.OIDC_CLIENT_ID,
        client_secret=settings.OIDC_CLIENT_SECRET or None,
        server_metadata_url=f"{settings.OIDC_ISSUER.rstrip('/')}/.well-known/openid-configuration",
        client_kwargs={
            "scope": "openid email",
            "code_challenge_method": "S256",
            "default_timeout": settings.DELIVERY_TIMEOUT,
        },
    )


def _back_to_sign_in(request: HttpRequest, reason: str) -> HttpResponse:
    messages.error(request, reason)
    return redirect("accounts:sign-in")


def _report_failure(request: HttpRequest, error: Exception) -> HttpResponse:
    logger.warning("Single sign-on failed. %s: %s", type(error).__name__, error)
    if isinstance(error, TooSlow):
        reason = (
            f"The server of {settings.OIDC_NAME} did not answer in time, so you are not signed in."
        )
        return _back_to_sign_in(request, f"{reason} Try again later, or tell the operator.")
    reason = f"Signing in with {settings.OIDC_NAME} failed, or was broken off. Try again."
    return _back_to_sign_in(request, f"{reason} The operator’s log has the cause.")


@require_GET
@never_cache
def start(request: HttpRequest) -> HttpResponse:
    """Send the browser to the identity provider."""
    client = _client()
    request.session[_NEXT_ADDRESS] = next_address(request, "backoffice:start")
    callback = request.build_absolute_uri(mail.address(reverse("accounts:sso-back")))
    try:
        with time_limit(settings.DELIVERY_TIMEOUT):
            response: HttpResponse = client.authorize_redirect(request, callback)
    except Exception as error:  # Whatever the identity provider does, the person gets a page.
        return _report_failure(request, error)
    return response


@require_GET
@never_cache
def back(request: HttpRequest) -> HttpResponse:
    """Sign in the person whom the identity provider has sent back."""
    client = _client()
    try:
        with time_limit(settings.DELIVERY_TIMEOUT):
            claims = _claims(client, request)
    except Exception as error:  # The same holds for anything that is wrong with its answer.
        return _report_failure(request, error)
    try:
        user = _invited_user(claims)
    except SignOnRefused as refusal:
        who = "".join(filter(str.isprintable, str(claims.get("email"))[:254]))
        audit(who, REFUSED_SIGN_ON, str(refusal))
        return _back_to_sign_in(request, str(refusal))
    then = request.session.pop(_NEXT_ADDRESS, "backoffice:start")
    auth.login(request, user, "django.contrib.auth.backends.ModelBackend")
    request.session[BY_SSO] = True
    return redirect(then)


def _claims(client: Any, request: HttpRequest) -> Mapping[str, Any]:
    """Return what the identity provider says of the person, once Authlib has checked its token."""
    issuer = settings.OIDC_ISSUER.rstrip("/")
    expected = {
        "iss": {"essential": True, "values": [issuer, f"{issuer}/"]},
        "aud": {"essential": True, "value": settings.OIDC_CLIENT_ID},
    }
    token = client.authorize_access_token(request, claims_options=expected)
    claims: Mapping[str, Any] = token["userinfo"]
    if "email" in claims and ("email_verified" in claims or "xms_edov" in claims):
        return claims
    if _is_verified(claims):
        return claims
    user_info: Mapping[str, Any] = client.userinfo(token=token)  # Some give the address only there.
    if user_info["sub"] != claims["sub"]:
        raise ValueError("Its user information is of another person than its token.")
    # What vouches for an address must come from the same answer as the address.
    merged = dict(claims)
    for name in ("email", "email_verified", "xms_edov"):
        merged[name] = user_info.get(name)
    return merged


def _is_true(claim: object) -> bool:
    """Read a yes or no, which may come as a boolean or as text."""
    return str(claim).lower() in ("true", "1")


def _is_verified(claims: Mapping[str, Any]) -> bool:
    """Say whether the address in the claims can be taken to be the person's own."""
    if _is_true(claims.get("email_verified")):
        return True
    # Microsoft Entra ID says by this whether the domain's owner stands behind the address. Its "no"
    # holds even in a trusted domain, as that is how a guest with a borrowed address looks.
    if claims.get("xms_edov") is not None:
        return _is_true(claims["xms_edov"])
    _, at, domain = str(claims.get("email")).rpartition("@")
    return bool(at) and domain.lower() in settings.OIDC_TRUSTED_DOMAINS


def _invited_user(claims: Mapping[str, Any]) -> User:
    """Return the user whom the claims name, and tie the two together. Raises SignOnRefused."""
    email = claims.get("email")
    if not isinstance(email, str):
        raise SignOnRefused("Your identity provider has sent no e-mail address. Ask the operator.")
    if not _is_verified(claims):
        raise SignOnRefused(
            "Your identity provider has not verified your e-mail address. Ask the operator."
        )
    # Some other letters have a plain one as their lower case, as the kelvin sign has.
    key = "".join(letter.lower() if letter.isascii() else letter for letter in email)
    user = User.objects.filter(email=key, is_active=True).first() if key.isprintable() else None
    if user is None:
        raise SignOnRefused("Your address has no active account here. Ask for an invitation.")
    subject = f"{claims['iss']} {claims['sub']}"
    if user.sso_subject != subject and user.sso_subject.startswith(f"{claims['iss']} "):
        raise SignOnRefused(
            "Somebody else has signed in with this address before. Ask the operator."
        )
    User.objects.filter(id=user.id).update(sso_subject=subject)
    user.sso_subject = subject
    return user
