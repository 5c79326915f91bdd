"""What belongs to a provider. Every private read starts here, and gives nothing by default."""

from django.db.models import QuerySet

from documents.models import Allocation, Obligation, Party, Problem, Revision, Submission
from documents.queries.areas import Atlas


def own_areas(provider: Party) -> list[str]:
    return sorted(provider.areas.values_list("code", flat=True))


def reporting_areas(own: list[str], atlas: Atlas) -> frozenset[str]:
    """Where a provider may report: its areas, their parts, and the bidding zones around them."""
    return atlas.with_parts(own).union(*map(atlas.zones_around, own))


def submissions(provider: Party) -> QuerySet[Submission]:
    return Submission.objects.filter(provider=provider)


def allocations(provider: Party) -> QuerySet[Allocation]:
    return Allocation.objects.filter(sender=provider)


def obligations(provider: Party) -> QuerySet[Obligation]:
    return Obligation.objects.filter(provider=provider)


def problem_statements(provider: Party) -> QuerySet[Revision]:
    """Every revision of those that it sent, or was sent."""
    sent = Revision.objects.filter(kind="problem", document__sender=provider).values("pk")
    received = Problem.objects.filter(receiver=provider.code).values("revision")
    return Revision.objects.filter(pk__in=sent.union(received, all=True))
