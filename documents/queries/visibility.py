"""Which resources the public may see. `Revision.objects.public()` says the same of notices."""

from collections.abc import Iterable

from django.db.models import Exists, OuterRef, QuerySet

from documents.models import Resource, ResourceEntry
from documents.models.confidentiality import secret


def public_resources() -> QuerySet[Resource]:
    """Return those that are neither confidential, nor known only from confidential notices."""
    undescribed = ~Exists(ResourceEntry.objects.filter(resource=OuterRef("pk")))
    return Resource.objects.exclude(secret()).exclude(undescribed, named_in_confidence=True)


def secret_among(codes: Iterable[str | None]) -> set[str]:
    """Return those of the codes that name a confidential resource."""
    named = set()
    for code in codes:
        if code:
            named.add(code)
    if not named:
        return set()
    return set(Resource.objects.filter(secret(), code__among=named).values_list("code", flat=True))
