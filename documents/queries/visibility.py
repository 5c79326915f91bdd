"""The one rule for what the public may see. Every public read goes through it."""

from collections.abc import Iterable

from django.db.models import Q, QuerySet

from documents.formats.notice import CONSUMPTION
from documents.models import Resource, ResourceKind, Revision, Series

PUBLIC_KINDS = ("outage", "market-information", "network", "capacity")


def secret(path: str = "") -> Q:
    """Matches a confidential resource at the end of `path`, such as `resource__`."""
    return Q(**{f"{path}restricted": True}) | Q(**{f"{path}kind": ResourceKind.CONSUMPTION})


def public_resources() -> QuerySet[Resource]:
    return Resource.objects.exclude(secret())


def public_revisions(*kinds: str) -> QuerySet[Revision]:
    """Every revision of these kinds that may be shown, whether it still counts or not."""
    # An import may name a confidential resource as a plant. Then the whole notice is about it.
    hidden = Resource.objects.filter(secret())
    about = [
        Series.objects.filter(**{f"{role}__in": hidden}).values("revision")
        for role in ("plant", "unit")
    ]
    revisions = Revision.objects.filter(kind__in=[k for k in kinds if k in PUBLIC_KINDS]).exclude(
        type=CONSUMPTION
    )
    return revisions.exclude(pk__in=about[0].union(about[1], all=True))


def secret_among(codes: Iterable[str | None]) -> set[str]:
    named = Resource.objects.filter(secret(), code__among=set(filter(None, codes)))
    return set(named.values_list("code", flat=True))
