"""Which resources the public may see. `Revision.objects.public()` says the same of notices."""

from collections.abc import Iterable

from django.db.models import QuerySet

from documents.models import Resource
from documents.models.confidentiality import secret


def public_resources() -> QuerySet[Resource]:
    return Resource.objects.exclude(secret())


def secret_among(codes: Iterable[str | None]) -> set[str]:
    """Return those of the codes that name a confidential resource."""
    if not (named := set(filter(None, codes))):
        return set()
    return set(Resource.objects.filter(secret(), code__among=named).values_list("code", flat=True))
