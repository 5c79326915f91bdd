"""Queries for what belongs to one provider. Every private read starts here.

Each gives nothing unless it is known to be the provider's to see.
"""

from collections import Counter
from zoneinfo import ZoneInfo

from django.db.models import Q, QuerySet

from documents.formats.areas import MARKET_TIME
from documents.models import (
    Allocation,
    Obligation,
    Party,
    Problem,
    Resource,
    ResourceEntry,
    Revision,
    Submission,
)
from documents.models.confidentiality import secret
from documents.models.lineage import RevisionQuerySet
from documents.queries.areas import Atlas


def own_areas(provider: Party) -> list[str]:
    return sorted(provider.areas.values_list("code", flat=True))


def reporting_areas(own: list[str], atlas: Atlas) -> frozenset[str]:
    """Return where a provider may report: its areas, their parts and the zones around them."""
    areas = atlas.with_parts(own)
    for code in own:
        areas |= atlas.zones_around(code)
    return areas


def usual_zone(own: list[str], atlas: Atlas) -> ZoneInfo:
    """Return the time zone that most of a provider's areas are in."""
    usual = Counter(atlas[code].time_zone for code in own).most_common(1)
    return ZoneInfo(usual[0][0] if usual else MARKET_TIME)


def notices(provider: Party, kind: str) -> RevisionQuerySet:
    """Return every revision of the provider's documents of one kind, public or not."""
    return Revision.objects.filter(kind=kind, document__sender=provider)


def resources(provider: Party, areas: frozenset[str] = frozenset()) -> QuerySet[Resource]:
    """Return the provider's resources, and those without one in its plants or in `areas`."""
    unowned = ResourceEntry.objects.filter(resource__providers=None)
    inherited = unowned.filter(parent__providers=provider)
    nearby = unowned.filter(area__among=areas, parent__providers=None).exclude(secret("resource__"))
    owned = Resource.providers.through.objects.filter(party=provider)
    codes = owned.values("resource").union(inherited.values("resource"), nearby.values("resource"))
    return Resource.objects.filter(pk__in=codes)


def submissions(provider: Party) -> QuerySet[Submission]:
    """Return the uploads under the provider's name, and those that it has sent as an agent."""
    return Submission.objects.filter(Q(provider=provider) | Q(agent=provider))


def without_bytes(rows: QuerySet[Submission]) -> QuerySet[Submission]:
    """Join the submissions' receipts, but defer the document and the acknowledgement."""
    return rows.select_related("receipt").defer("receipt__compressed", "acknowledgement")


def publications(provider: Party, document: str) -> dict[int | None, Submission]:
    """Return the submission behind each revision of a document, by revision number."""
    stored = submissions(provider).filter(document=document, result=Submission.Result.STORED)
    by_number = {}
    for submission in stored.defer("acknowledgement"):
        by_number[submission.number] = submission
    return by_number


def allocations(provider: Party) -> QuerySet[Allocation]:
    return Allocation.objects.filter(sender=provider)


def obligations(provider: Party) -> QuerySet[Obligation]:
    return Obligation.objects.filter(provider=provider)


def problem_statements(provider: Party) -> RevisionQuerySet:
    """Return every revision of the problem statements that the provider sent or received."""
    sent = Revision.objects.filter(kind="problem", document__sender=provider).values("pk")
    received = Problem.objects.filter(receiver=provider.code).values("revision")
    return Revision.objects.filter(pk__in=sent.union(received, all=True))
