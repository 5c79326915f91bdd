"""Checks and mends the parts of the register that are derived from imports and from its entries.

What the operator or a provider has entered is no derived data, and is left as it is.
"""

from collections.abc import Iterator, Sequence

from django.db.models.functions import Length

from documents.formats.configuration import CONFIGURATION
from documents.formats.text import searchable
from documents.models import Mode, Origin, Resource, ResourceEntry, Revision
from documents.models.writing import update
from documents.queries.published import by_ids
from documents.queries.resources import Registered, with_entries
from ingest.derived.batches import Comparison, DataFault, batches
from ingest.register import from_configurations, placements, records
from ingest.register.from_notices import ResourceMentions, relearn
from ingest.register.records import Claim

AT_ONCE = 20


def in_batches() -> Iterator[list[str]]:
    return batches(Resource.objects.values_list("code", Length("code")), AT_ONCE)


class ImportedConfigurations(from_configurations.MergedConfigurations):
    """All the imported unit configurations. They take as much memory as the register."""

    def __init__(self) -> None:
        super().__init__({})
        self._read_up_to = 0

    def catch_up(self) -> None:
        """Add the configurations that have been imported since the last call."""
        imported = Revision.objects.filter(kind=CONFIGURATION.kind, mode=Mode.IMPORT)
        new_ids = imported.filter(id__gt=self._read_up_to).values_list("id", flat=True)
        for revision_id in sorted(new_ids):
            (published,) = by_ids([revision_id], masked=False)
            self.add(from_configurations.records_in(published.notice, published.published_at))
            self._read_up_to = revision_id


class ResourceComparison(Comparison):
    """A comparison of some resources' derived data with what imports and their entries imply."""

    def __init__(self, configurations: ImportedConfigurations, codes: Sequence[str]) -> None:
        configurations.catch_up()
        self.faults = []
        self._codes = codes
        self._configurations = configurations
        self._mentions = ResourceMentions.stored(codes)

        # These are the corrections that `mend` makes.
        self._entries: dict[Origin, dict[str, list[records.RegisterEntry]]] = {}
        self._claims: list[tuple[dict[str, Claim], Origin]] = []
        self._wrong_visibility: list[str] = []
        self._search_texts: list[tuple[int, str]] = []

        from_notices = {}
        for code in codes:
            from_notices[code] = self._mentions.runs(code)
        self._compare_entries(from_notices, Origin.NOTICE)
        configured = {}
        for code in codes:
            configured[code] = configurations.entries.get(code, [])
        self._compare_entries(configured, Origin.CONFIGURATION)
        for registered in with_entries(Resource.objects.filter(code__among=codes)):
            self._compare_resource(registered)
            self._compare_search_texts(registered)
        self._compare_placements()

    def _fault(self, code: str, message: str) -> None:
        self.faults.append(DataFault(code, message))

    def _compare_entries(
        self, expected: dict[str, list[records.RegisterEntry]], origin: Origin
    ) -> None:
        stored = records.stored_entries(self._codes, origin)
        self._entries[origin] = {}
        for code, entries in expected.items():
            if entries != stored[code]:
                self._entries[origin][code] = entries
                self._fault(code, f"its entries do not follow from {origin.label}")

    def _compare_resource(self, registered: Registered) -> None:
        code = registered.resource.code
        kind = self._mentions.kinds.get(code)
        if kind:
            self._compare_claim(registered, Claim(kind), Origin.NOTICE)

        is_named_in_confidence = code in self._mentions.named_in_confidence
        if registered.resource.named_in_confidence != is_named_in_confidence:
            self._wrong_visibility.append(code)
            self._fault(code, "its visibility does not follow from its notices")

        claim = self._configurations.claims.get(code)
        if claim:
            self._compare_claim(registered, claim, Origin.CONFIGURATION)

    def _compare_claim(self, registered: Registered, claim: Claim, origin: Origin) -> None:
        """Compare a resource's kind and providers with what its own origin says of them."""
        resource = registered.resource
        if resource.origin != origin:
            return
        kind = records.kind_after(resource.kind, claim.kind, origin)
        providers = registered.providers if claim.providers is None else claim.providers
        if resource.kind != kind or set(registered.providers) != set(providers):
            self._claims.append(({resource.code: claim}, origin))
            self._fault(resource.code, f"its kind or providers do not follow from {origin.label}")

    def _compare_search_texts(self, registered: Registered) -> None:
        code = registered.resource.code
        corrections = []
        for entry in registered.entries:
            text = searchable(code, entry.name, entry.location)
            if entry.search != text:
                corrections.append((entry.id, text))
        if corrections:
            self._search_texts += corrections
            self._fault(code, "its text for searches does not follow from it")

    def _compare_placements(self) -> None:
        stored = set(placements.stored(self._codes))
        expected = set(placements.derived(self._codes))
        misplaced = set()
        for placement in stored.symmetric_difference(expected):
            misplaced.add(placement.resource)
        for code in sorted(misplaced):
            self._fault(code, "its plant or area over time does not follow from its entries")

    def mend(self) -> None:
        update(ResourceEntry, ("search",), self._search_texts)
        for claims, origin in self._claims:
            records.claim(claims, origin)
        for origin, entries in self._entries.items():
            records.replace_entries(entries, origin)
        relearn(self._wrong_visibility)
        placements.recompute(self._codes)
