"""Reading settings from the environment. A value that cannot be read stops the start-up."""

import re
from collections.abc import Callable, Collection
from email.utils import parseaddr
from typing import Any, TypeVar
from urllib.parse import parse_qs, urlsplit

import environ
from django.core.exceptions import ImproperlyConfigured

from documents.formats.findings import either
from ingest.deadlines.due_times import holiday_calendar
from ingest.rules.common import eic_fault

T = TypeVar("T")

env = environ.Env()

_TRUE, _FALSE = ("true", "on", "ok", "y", "yes"), ("false", "off", "n", "no")
_MAIL_PORTS = {"smtp": 25, "smtp+tls": 25, "smtp+ssl": 465}


def variable(name: str, default: str, read: Callable[[str], T]) -> T:
    """Return an environment variable as parsed by `read`, which raises ValueError if it is bad."""
    try:
        return read(env.str(name, "").strip() or default)
    except ValueError as error:
        raise ImproperlyConfigured(f"{name}: {error}") from None


def setting(name: str, default: str, read: Callable[[str], T]) -> T:
    """Read the variable `GRIDNOTICE_<name>`."""
    return variable(f"GRIDNOTICE_{name}", default, read)


def choice(name: str, default: str, choices: Collection[str]) -> str:
    chosen = setting(name, default, str.lower)
    if chosen not in choices:
        raise ImproperlyConfigured(f"GRIDNOTICE_{name}: use {either(list(choices))}")
    return chosen


def switch(text: str) -> bool:
    """Parse a boolean."""
    if text.isdecimal():
        return int(text) != 0
    if text.lower() not in (*_TRUE, *_FALSE):
        raise ValueError("use true or false")
    return text.lower() in _TRUE


def amount(text: str) -> float:
    """Parse a number from 0 up to a million."""
    try:
        number = float(text)
    except ValueError:
        raise ValueError(f"{text} is not a number. Write it like 60 or 1.5") from None
    if not 0 <= number < 10**6:
        raise ValueError(f"{text} is out of range")
    return number


def count(text: str) -> int:
    """Parse a whole number from 0 up to a million."""
    number = amount(text)
    if not number.is_integer():
        raise ValueError(f"{text} is not a whole number")
    return int(number)


def eic(text: str) -> str:
    if fault := eic_fault(text):
        raise ValueError(fault)
    return text


def eics(text: str) -> list[str]:
    """Parse EICs, separated by commas."""
    return [eic(code) for code in text.upper().replace(",", " ").split()]


def origin(text: str) -> str:
    if text and not re.fullmatch(r"https?://[\w.:\[\]-]+/?", text):
        raise ValueError("write it like https://outages.example.org, with no path")
    return text.rstrip("/").lower()


def framing_origins(text: str) -> list[str]:
    """Parse the origins of sites, separated by commas, as a content security policy takes them."""
    origins = []
    for given in text.replace(",", " ").split():
        fault = _framing_origin_fault(given)
        if fault:
            raise ValueError(f"{given} {fault}. Write each site like https://www.example.org")
        origins.append(given.lower().removesuffix("/"))
    return list(dict.fromkeys(origins))


def _framing_origin_fault(text: str) -> str:
    scheme, _, rest = text.lower().partition("://")
    host, has_port, port = rest.removesuffix("/").partition(":")
    if "*" in text:
        return "has a wildcard, which would let in sites that you have not named"
    if scheme not in ("http", "https"):
        return "does not begin with https:// or http://"
    if re.search(r"[/?#]", rest.removesuffix("/")):
        return "has a path, but only a whole site can be allowed"
    if not text.isascii():
        return "has letters outside ASCII, so use the form of its name that begins with xn--"
    if "@" in rest or not re.fullmatch(r"[a-z0-9-]+(\.[a-z0-9-]+)*", host):
        return "has no valid host name"
    if has_port and not (port.isdecimal() and 0 < int(port) < 2**16):
        return "has no valid port"
    return ""


def days_if_given(text: str) -> int | None:
    """Parse a number of days, up to a hundred years."""
    if not text:
        return None
    days = count(text)
    if days > 36_500:
        raise ValueError(f"{text} days are over a hundred years. Use 0 for no limit")
    return days


def issuer(text: str) -> str:
    if text and not re.fullmatch(
        r"https://\S+|http://(localhost|127\.0\.0\.1)(:\d+)?(/\S*)?", text
    ):
        raise ValueError("write it like https://login.example.org/realms/staff")
    return text.removesuffix("/.well-known/openid-configuration")


def domains(text: str) -> list[str]:
    """Parse mail domains, separated by commas."""
    names = text.lower().replace(",", " ").split()
    for name in names:
        if not re.fullmatch(r"[\w-]+(\.[\w-]+)*", name):
            raise ValueError(f"{name} is not a domain. Write it like example.org,mail.example.org")
    return names


def host_of(origin: str) -> str:
    """Return an origin's host for ALLOWED_HOSTS: without the port, but with IPv6 brackets."""
    return re.sub(r":\d+$", "", origin.partition("://")[2]).removesuffix(".")


def holidays(name: str) -> str:
    if name != "TARGET":
        holiday_calendar(name)
    return name


def mailbox(text: str) -> str:
    """Check that the text is empty or an e-mail address, with or without a name, and return it."""
    if text and not re.fullmatch(r"[^@\s]+@[^@\s]+", parseaddr(text)[1]):
        raise ValueError(f"{text} is not an e-mail address")
    return text


def message_types() -> dict[str, str]:
    """Return the message type in the name of a file for ENTSO-E, for each kind of document."""
    usual = setting("FORWARD_MESSAGE_TYPE", "TRANSPARENCY", str)
    types = {}
    for kind in ("outage", "market-information", "network", "capacity", "problem"):
        name = kind.upper().replace("-", "_")
        types[kind] = setting(f"FORWARD_MESSAGE_TYPE_{name}", usual, str)
    return types


def mail_server(url: str) -> dict[str, Any]:
    """Return Django's `EMAIL_` settings for an SMTP URL."""
    if not url:
        return {"EMAIL_HOST": ""}
    scheme = _scheme(url)
    if scheme not in _MAIL_PORTS or not urlsplit(url).hostname:
        raise ValueError("it must look like smtp+tls://user:password@host:587")
    given = {name: value for name, value in env.email_url_config(url).items() if value}
    return {"EMAIL_PORT": _MAIL_PORTS[scheme]} | given


def redis_url(url: str) -> str:
    """Check a Redis URL, and make a TLS one verify the certificate unless it says otherwise.

    By default, Celery would not verify it.
    """
    if url and _scheme(url) not in ("redis", "rediss"):
        raise ValueError("it must look like redis://host:6379/0, or rediss:// for TLS")
    query = urlsplit(url).query
    if url.startswith("rediss:") and "ssl_cert_reqs" not in parse_qs(query):
        return f"{url.rstrip('?')}{'&' if query else '?'}ssl_cert_reqs=required"
    return url


def _scheme(url: str) -> str | None:
    """Return a URL's scheme, or None if its port is invalid.

    The library's own error is dropped, because its message could quote the password.
    """
    try:
        parts = urlsplit(url)
        return parts.scheme if parts.port != 0 else None
    except ValueError:
        return None
