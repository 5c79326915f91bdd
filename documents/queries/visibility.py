"""The one rule for what the public may see. Every public read goes through it."""

from collections.abc import Iterable
from typing import Any

from django.db.models import Q, QuerySet

from documents.formats.notice import CONSUMPTION
from documents.models import Document, Resource, ResourceKind, Revision, Series
from documents.models.conditions import where

PUBLIC_KINDS = ("outage", "market-information", "network", "capacity")


def secret(path: str = "") -> Q:
    """Matches a confidential resource at the end of `path`, such as `resource__`."""
    return Q(**{f"{path}restricted": True}) | Q(**{f"{path}kind": ResourceKind.CONSUMPTION})


def public_resources() -> QuerySet[Resource]:
    return Resource.objects.exclude(secret())


def public_revisions(*kinds: str) -> QuerySet[Revision]:
    """Every revision of these kinds that may be shown, whether it still counts or not."""
    return public(Revision.objects.all(), *kinds)


def public(revisions: QuerySet[Revision], *kinds: str) -> QuerySet[Revision]:
    """Apply it last: SQLite tests in the order that it is told, and this rules out the fewest."""
    allowed = [kind for kind in kinds if kind in PUBLIC_KINDS]
    shown = where(revisions, kind__in=allowed)
    return shown.filter(~Q(type=CONSUMPTION), ~Q(id__in=_OF_CONFIDENTIAL_DOCUMENTS))


def _of_confidential_documents() -> QuerySet[Revision, Any]:
    """A document is confidential as a whole, once any of its revisions is.

    A revision is if it is on consumption, or names a confidential resource as a plant or unit.
    Documents that are on consumption throughout are many, so `public` goes by their type.
    """
    hidden = Resource.objects.filter(secret()).values("code")
    about = Series.objects.filter(Q(plant__among=hidden) | Q(unit__among=hidden))
    retyped = Document.objects.filter(retyped=True).values("id")
    consumption = Revision.objects.filter(document__among=retyped, type=CONSUMPTION)
    documents = about.values("revision__document").union(consumption.values("document"), all=True)
    return Revision.objects.filter(document__among=documents).values("id")


_OF_CONFIDENTIAL_DOCUMENTS = _of_confidential_documents()  # A subquery, which each query runs anew.


def secret_among(codes: Iterable[str | None]) -> set[str]:
    if not (named := set(filter(None, codes))):
        return set()
    return set(Resource.objects.filter(secret(), code__among=named).values_list("code", flat=True))
