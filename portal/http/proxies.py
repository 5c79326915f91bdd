"""Forwarded headers, believed only as far as the operator has said that there are proxies."""

import re
from ipaddress import ip_address

from django.conf import settings
from django.http import HttpRequest

# Some proxies add the client's port: 192.0.2.7:51234, or [2001:db8::7]:51234.
_WITH_PORT = re.compile(r"\[(.+)\](?::\d+)?|([\d.]+):\d+")


def client_address(request: HttpRequest) -> str:
    """Return the client's IP address, or the proxy's own if the proxy gives none for it."""
    return next(filter(None, map(_address, _believed(request))), "")


def client_name(request: HttpRequest) -> str:
    """Return what tells this client from others: its address, or a proxy's stand-in for that."""
    first = _believed(request)[0]
    return _address(first) or first.strip()


def _believed(request: HttpRequest) -> list[str]:
    """Return the hops that can be trusted, from the client to the nearest proxy."""
    hops = [
        *filter(None, request.META.get("HTTP_X_FORWARDED_FOR", "").split(",")),
        request.META.get("REMOTE_ADDR", ""),
    ]
    return hops[-(settings.PROXIES + 1) :]


def _address(hop: str) -> str | None:
    hop = hop.strip()
    if with_port := _WITH_PORT.fullmatch(hop):
        hop = with_port[1] or with_port[2]
    try:
        return str(ip_address(hop.partition("%")[0]))
    except ValueError:
        return None
