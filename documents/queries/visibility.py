"""The one rule for what the public may see. Every public read goes through it."""

from collections.abc import Iterable

from django.db.models import Q, QuerySet

from documents.formats.notice import CONSUMPTION
from documents.models import Resource, ResourceKind, Revision

PUBLIC_KINDS = ("outage", "market-information", "network")


def secret(path: str = "") -> Q:
    """Matches a confidential resource at the end of `path`, such as `resource__`."""
    return Q(**{f"{path}restricted": True}) | Q(**{f"{path}kind": ResourceKind.CONSUMPTION})


def public_resources() -> QuerySet[Resource]:
    return Resource.objects.exclude(secret())


def public_revisions(kind: str) -> QuerySet[Revision]:
    """Every revision of a kind that may be shown, whether it still counts or not."""
    if kind not in PUBLIC_KINDS:
        return Revision.objects.none()
    return Revision.objects.filter(kind=kind).exclude(type=CONSUMPTION)


def secret_among(codes: Iterable[str | None]) -> set[str]:
    named = Resource.objects.filter(secret(), code__among=set(filter(None, codes)))
    return set(named.values_list("code", flat=True))
