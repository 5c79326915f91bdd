"""Adding, changing and removing a mirror. The command and the admin both go by this."""

from collections.abc import Iterable
from datetime import UTC, datetime
from typing import NamedTuple

from django.utils import timezone

from documents.formats.localtime import DAY, midnight
from documents.formats.sources import PLATFORM, SOURCES
from documents.formats.sources.declaration import DataSource, Feed, FeedCredit
from documents.models import Ban, Upstream
from ingest import credits
from ingest.addresses import access_fault
from ingest.mirror.queries import FOLLOWED

FEED_HISTORY = 1096 * DAY  # Most of what is out today was announced in the last three years.


class MirrorChoices(NamedTuple):
    """What an operator has asked for, by the names of the fields of `Upstream`."""

    url: str
    protocol: str
    token: str
    areas: list[str]
    types: list[str]
    start_at: datetime | None
    end_at: datetime | None
    credit: str = ""
    licence: str = ""


class BadChoice(Exception):
    """A choice cannot work. `field` names it, so that a form or the command can point to it."""

    def __init__(self, field: str, message: str) -> None:
        super().__init__(message)
        self.field = field


def settled(
    requested: MirrorChoices, before: Upstream | None, spare_token: str = ""
) -> MirrorChoices:
    """Return the choices with their defaults filled in. Raises BadChoice.

    Where a token is taken and none is given, it is `spare_token`, or else the one that the mirror
    had `before`.
    """
    source = SOURCES[requested.protocol or PLATFORM.name]
    token = requested.token or spare_token
    # A token goes only to the address that it was given for.
    if not token and before and (before.url, before.protocol) == (requested.url, source.name):
        token = before.token

    requested = _with_settled_credit(requested, source, before)
    if source.feed and source.feed.memory:
        # It has no range to ask for.
        requested = requested._replace(
            start_at=before.start_at if before else timezone.now(), end_at=None
        )
    if source.feed:
        chosen = _settled_for_feed(requested, token, source, source.feed)
    else:
        chosen = _settled_for_platform(requested, token)

    if chosen.start_at and chosen.end_at and chosen.end_at <= chosen.start_at:
        raise BadChoice("end_at", "It must be after the start.")
    fault = access_fault(chosen.url, chosen.token)
    if fault:
        raise BadChoice("url", fault)
    return chosen._replace(protocol=source.name, areas=list(dict.fromkeys(chosen.areas)))


def _with_settled_credit(
    requested: MirrorChoices, source: DataSource, before: Upstream | None
) -> MirrorChoices:
    """Check the credit and the licence. If no credit is given, the mirror keeps the one it had."""
    credit, licence = requested.credit.strip(), requested.licence.strip()
    if not source.credit_per_feed:
        if credit or licence:
            field = "credit" if credit else "licence"
            raise BadChoice(field, f"The protocol {source.name} takes none.")
        return requested
    if not credit and before and before.url == requested.url:
        credit, licence = before.credit, licence or before.licence
    if not credit:
        raise BadChoice(
            "credit",
            "Give the words that must go with this feed's data. Read its terms first, "
            "as some platforms forbid republishing.",
        )
    for field, fault in (
        ("credit", credits.credit_fault(credit)),
        ("licence", credits.licence_fault(licence)),
    ):
        if fault:
            raise BadChoice(field, fault)
    return requested._replace(credit=credit, licence=licence)


def credit_of(upstream: Upstream) -> FeedCredit | None:
    if not upstream.credit:
        return None
    return FeedCredit(upstream.credit, upstream.licence, upstream.url)


def _settled_for_platform(requested: MirrorChoices, token: str) -> MirrorChoices:
    if not requested.areas:
        raise BadChoice("areas", "A platform is asked by area. Name at least one.")
    if not requested.start_at:
        raise BadChoice("start_at", "A platform needs the first day to fill in.")
    return requested._replace(token=token, types=requested.types or list(FOLLOWED))


def _settled_for_feed(
    requested: MirrorChoices, token: str, source: DataSource, feed: Feed
) -> MirrorChoices:
    if requested.types:
        raise BadChoice("types", f"{source.title} gives all its messages, and takes no type.")
    if source.areas and not set(requested.areas) <= set(source.areas):
        raise BadChoice("areas", f"{source.title} tells only of its own areas. Name none.")
    if requested.token and not feed.credentials:
        raise BadChoice("token", f"{source.title} takes no token.")
    if feed.credentials and not token:
        raise BadChoice("token", f"{source.title} needs a token.")
    return requested._replace(
        token=token if feed.credentials else "",
        areas=list(source.areas) or requested.areas,
        start_at=requested.start_at or midnight(timezone.now().date() - FEED_HISTORY, UTC),
    )


def save(upstream: Upstream) -> None:
    """Save a mirror. It sits out what is left of any ban by its server."""
    pauses = list(Ban.objects.filter(server=upstream.server).values_list("until", flat=True))
    if upstream.resting_until:
        pauses.append(upstream.resting_until)
    upstream.resting_until = max(pauses, default=None)
    upstream.save()
    credit = credit_of(upstream)
    if credit:
        credits.reword(upstream.protocol, credit)


def remove(upstreams: Iterable[Upstream]) -> None:
    """End mirrors. Their documents stay, and so do their bans."""
    for upstream in upstreams:
        if upstream.resting_until:
            Ban.note(upstream.server, upstream.resting_until)
        upstream.delete()
