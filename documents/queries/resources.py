"""The register as it stands at a given time."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import datetime

from django.db.models import Exists, OuterRef, Q, QuerySet

from documents.formats.text import fold
from documents.models import Resource, ResourceEntry
from documents.queries.visibility import public_resources


@dataclass(frozen=True)
class Registered:
    """A resource with all its entries, by time."""

    resource: Resource
    entries: list[ResourceEntry]
    providers: list[str]

    def at(self, instant: datetime) -> ResourceEntry:
        """The entry in force. Before the first one, that one is the best there is."""
        in_force = [entry for entry in self.entries if entry.valid_from <= instant]
        if in_force:
            return max(in_force, key=lambda entry: (entry.origin, entry.valid_from))
        blank = ResourceEntry(resource=self.resource)
        return min(self.entries, key=lambda e: (-e.origin, e.valid_from), default=blank)

    def history(self) -> list[ResourceEntry]:
        """The entries that are in force at some time."""
        return [entry for entry in self.entries if self.at(entry.valid_from) is entry]


def with_entries(resources: Iterable[Resource]) -> list[Registered]:
    resources = list(resources)
    entries = defaultdict(list)
    for entry in ResourceEntry.objects.filter(resource__among=[r.code for r in resources]).order_by(
        "valid_from"
    ):
        entries[entry.resource_id].append(entry)
    providers = defaultdict(list)
    links = Resource.providers.through.objects.filter(resource__among=[r.code for r in resources])
    for code, party in sorted(links.values_list("resource", "party")):
        providers[code].append(party)
    return [Registered(r, entries[r.code], providers[r.code]) for r in resources]


def find_resources(
    *,
    kinds: frozenset[str] = frozenset(),
    areas: frozenset[str] = frozenset(),
    types: frozenset[str] = frozenset(),
    parent: str | None = None,
    words: str | None = None,
) -> QuerySet[Resource]:
    """Public resources that match, or did at some time."""
    tests = [Q(search__contains=word) for word in fold(words or "").split()]
    if areas:
        tests.append(Q(area__in=areas) | Q(control_area__in=areas))
    if types:
        tests.append(Q(type__in=types))
    if parent:
        tests.append(Q(parent=parent))
    resources = public_resources().filter(kind__in=kinds) if kinds else public_resources()
    if tests:
        return resources.filter(
            Exists(ResourceEntry.objects.filter(*tests, resource=OuterRef("pk")))
        )
    return resources
