"""The callbacks for django-axes, which counts failures per pair of account and IP address."""

from typing import Any

from django.conf import settings
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render


def account(request: HttpRequest, credentials: dict[str, Any] | None) -> str:
    """Return the normalised e-mail address that a sign-in attempt names."""
    given = credentials or request.POST
    return str(given.get("username") or given.get("email") or "").strip().lower()


def refusal(request: HttpRequest, *_: object) -> HttpResponse:
    """Return the page for somebody who is locked out."""
    minutes = settings.AXES_COOLOFF_TIME.seconds // 60
    return render(request, "accounts/locked.html", {"minutes": minutes}, status=429)
