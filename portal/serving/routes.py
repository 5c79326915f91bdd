"""Whether the answer to an address is public, how long it holds, and whether it is heavy."""

import hashlib
import os
from dataclasses import dataclass
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

from django.conf import settings
from django.http import HttpRequest
from django.urls import Resolver404, resolve
from django.utils import timezone

import documents
import ingest
import portal


@dataclass(frozen=True)
class PublicRequest:
    """A request whose answer is the same for everybody who sends it."""

    address: str
    heavy: bool
    # True if the answer depends on the current time, so that it holds for a minute only.
    depends_on_now: bool

    def etag(self, state: int) -> str:
        """Return a hash of all that the answer depends on, which is known before the view runs."""
        minute = f"{timezone.now():%F %R}" if self.depends_on_now else ""
        about = f"{_release()} {state} {minute} {self.address}".encode(errors="replace")
        return f'W/"{hashlib.blake2b(about, digest_size=16).hexdigest()}"'


def as_public(request: HttpRequest) -> PublicRequest | None:
    """Return the request as a `PublicRequest`, or None if its answer is not public.

    A view class declares this with `is_public(query)`. It may also have `is_heavy(query)` and
    `depends_on_now(query)`.
    """
    view = view_of(request.path_info)
    if request.method not in ("GET", "HEAD") or not _asks(view, "is_public", request):
        return None
    address = f"{request.path}?{request.META.get('QUERY_STRING', '')}"
    heavy, of_now = (_asks(view, name, request) for name in ("is_heavy", "depends_on_now"))
    return PublicRequest(address, heavy, of_now)


def _asks(view: Any, question: str, request: HttpRequest) -> bool:
    """Call the view's method of this name with the query, or return False if it has none."""
    return hasattr(view, question) and getattr(view, question)(request.GET)


def view_of(path: str) -> Any:
    """Return the view class for a path, or None. Only short paths are cached."""
    return _view_of(path) if len(path) < 200 else _view_of.__wrapped__(path)


@lru_cache(maxsize=4096)
def _view_of(path: str) -> Any:
    try:
        return getattr(resolve(path).func, "view_class", None)
    except Resolver404:
        return None


def is_known_to_client(request: HttpRequest, etag: str) -> bool:
    known = request.META.get("HTTP_IF_NONE_MATCH", "").split(",")
    return etag.removeprefix("W/") in (one.strip().removeprefix("W/") for one in known)


@cache
def _release() -> str:
    """Return a hash of the program and its settings, which is equal on servers set up alike."""
    digest = hashlib.blake2b(digest_size=16)
    folders = [Path(*package.__path__) for package in (documents, ingest, portal)]
    for folder in (*folders, settings.TEMPLATE_FOLDER):
        for path in sorted(folder.rglob("*")):
            if path.suffix in (".py", ".html"):
                digest.update(path.read_bytes())
    own = (
        "GRIDNOTICE_HOME",
        "GRIDNOTICE_WORKERS",
        "GRIDNOTICE_STREAMS",
        "GRIDNOTICE_SECRET_KEY",
        "GRIDNOTICE_METRICS_TOKEN",
        "GRIDNOTICE_OIDC_CLIENT_SECRET",
    )
    chosen = [item for item in os.environ.items() if item[0].startswith("GRIDNOTICE_")]
    digest.update(repr(sorted(item for item in chosen if item[0] not in own)).encode())
    return digest.hexdigest()
