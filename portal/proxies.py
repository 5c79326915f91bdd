"""Forwarded headers, believed only as far as the operator has said that there are proxies."""

from django.conf import settings
from django.http import HttpRequest


def client_address(request: HttpRequest) -> str:
    hops = [
        *filter(None, request.META.get("HTTP_X_FORWARDED_FOR", "").split(",")),
        request.META.get("REMOTE_ADDR", ""),
    ]
    return str(hops[-min(settings.PROXIES + 1, len(hops))]).strip()
