"""The context processor for what every page shows, whatever its view.

Whatever needs a query is given as a function, so that only a template that shows it pays for it.
"""

from functools import cache
from typing import Any, cast

from django.conf import settings
from django.http import HttpRequest
from django.utils import timezone
from django.utils.functional import SimpleLazyObject

from documents.models import Identity, Party, Upstream
from documents.queries.once import once_for_each_state
from documents.queries.origins import credited_feeds, mirrors, public_sources
from ingest.demo.cast import FICTIONAL_PARTIES
from portal.wording.feeds import what_feeds_lack


def _mirrors_with_states() -> list[tuple[Upstream, str]]:
    with_states = []
    for upstream in mirrors():
        with_states.append((upstream, upstream.state(timezone.now())))
    return with_states


@once_for_each_state
def _is_fictional() -> bool:
    return Party.objects.filter(code__in=FICTIONAL_PARTIES).exists()


def identity_context(identity: Identity) -> dict[str, Any]:
    """Return the context for the portal's name and looks, and for the operator's banner."""
    return {"identity": identity, "announcement": lambda: identity.banner_at(timezone.now())}


def site(request: HttpRequest) -> dict[str, Any]:
    lazy_identity = cast(Identity, SimpleLazyObject(Identity.current))
    feeds = cache(credited_feeds)
    return identity_context(lazy_identity) | {
        "fictional": _is_fictional,
        "alerts": settings.ALERTS,
        "data_sources": cache(public_sources),
        "mirrors": cache(_mirrors_with_states),
        "credited_feeds": feeds,
        "feeds_lack": lambda: what_feeds_lack(feeds()),
    }
