"""Queries for what belongs to one provider. Every private read starts here.

Each gives nothing unless it is known to be the provider's to see.
"""

from collections import Counter
from zoneinfo import ZoneInfo

from django.db.models import Exists, OuterRef, Q, QuerySet

from documents.formats.areas import MARKET_TIME
from documents.formats.outage import OUTAGE
from documents.formats.sources import PLATFORM
from documents.models import (
    Allocation,
    Copy,
    Obligation,
    Party,
    Problem,
    Resource,
    ResourceEntry,
    Revision,
    Series,
    SeriesAsset,
    Submission,
)
from documents.models.confidentiality import secret
from documents.models.fields import UntilField
from documents.models.lineage import RevisionQuerySet
from documents.queries.aliases import all_aliases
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


def claimable(provider: Party, but_for: str = "") -> RevisionQuerySet:
    """Return the current revisions of the active outages that the provider may claim.

    They are known only from ENTSO-E, and name only resources that are registered to the provider.
    Reporting for an area is not enough, as a rival may do that too. `but_for` is the id of a
    document to disregard as a copy.
    """
    codes = all_aliases().all_codes(resources(provider).values_list("code", flat=True))
    on_plant = Q(unit=None, plant__among=codes)
    on_own = Series.objects.filter(
        Q(unit__among=codes) | on_plant | Q(assets__resource__among=codes)
    )
    its_series = Series.objects.filter(revision=OuterRef("pk"))
    other_units = its_series.filter(unit__isnull=False).exclude(unit__among=codes)
    other_plants = its_series.filter(unit=None, plant__isnull=False).exclude(plant__among=codes)
    its_assets = SeriesAsset.objects.filter(series__revision=OuterRef("pk"))
    other_assets = its_assets.filter(resource__isnull=False).exclude(resource__among=codes)

    current_links = Copy.objects.filter(
        document=OuterRef("document"), until_at__gt=UntilField.NEVER
    )
    known_otherwise = current_links.filter(Q(yields=True) | Q(other__sender=provider))
    known_otherwise = known_otherwise.exclude(other=but_for)
    outages = Revision.objects.public(OUTAGE.kind).current()
    return outages.filter(
        ~Exists(other_units),
        ~Exists(other_plants),
        ~Exists(other_assets),
        ~Exists(known_otherwise),
        ~Q(document__sender=provider),
        id__in=on_own.values("revision"),
        status="active",
        planned__isnull=False,  # Only notices of a known nature are linked as copies.
        document__source=PLATFORM.name,
        document__taken_over_at=None,
    )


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
