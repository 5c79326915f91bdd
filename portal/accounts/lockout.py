"""What django-axes asks of us. It counts failures for each pair of account and address."""

from typing import Any

from django.conf import settings
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render


def account(request: HttpRequest, credentials: dict[str, Any] | None) -> str:
    given = credentials or request.POST
    return str(given.get("username") or given.get("email") or "").strip().lower()


def refusal(request: HttpRequest, *_: object) -> HttpResponse:
    minutes = settings.AXES_COOLOFF_TIME.seconds // 60
    return render(request, "accounts/locked.html", {"minutes": minutes}, status=429)
