"""Forwarded headers, believed only as far as the operator has said that there are proxies."""

import re
from ipaddress import ip_address

from django.conf import settings
from django.http import HttpRequest

# Some proxies add the client's port: 192.0.2.7:51234, or [2001:db8::7]:51234.
_WITH_PORT = re.compile(r"\[(.+)\](?::\d+)?|([\d.]+):\d+")


def client_address(request: HttpRequest) -> str:
    """Return the client's IP address, or the proxy's own if the proxy gives none for it."""
    for hop in _trusted_hops(request):
        if address := _ip_address_in(hop):
            return address
    return ""


def client_name(request: HttpRequest) -> str:
    """Return what tells this client from others: its address, or the name a proxy gives it."""
    first = _trusted_hops(request)[0]
    return _ip_address_in(first) or first.strip()


def _trusted_hops(request: HttpRequest) -> list[str]:
    """Return the hops that can be trusted, from the client to the nearest proxy."""
    forwarded = request.META.get("HTTP_X_FORWARDED_FOR", "").split(",")
    hops = [hop for hop in forwarded if hop]
    hops.append(request.META.get("REMOTE_ADDR", ""))
    # Each proxy adds one hop at the end. The client can have made up any that come before those.
    return hops[-(settings.PROXIES + 1) :]


def _ip_address_in(hop: str) -> str | None:
    hop = hop.strip()
    if with_port := _WITH_PORT.fullmatch(hop):
        hop = with_port[1] or with_port[2]
    try:
        return str(ip_address(hop.partition("%")[0]))
    except ValueError:
        return None
