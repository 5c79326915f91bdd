"""The rules for an upload that need the records: who may say what, about which resource."""

from collections.abc import Iterator
from datetime import datetime

from django.utils.functional import cached_property

from documents.formats.declaration import Node
from documents.formats.findings import Effect, Finding, Rule, either, quote
from documents.formats.notice import Notice
from documents.models import Document, Party, ResourceKind, Series, Takeover
from documents.queries.areas import Atlas
from documents.queries.providers import own_areas, reporting_areas
from documents.queries.resources import Registered
from ingest.stages.completion import RegisterExtract

SENDER = Rule("sender-not-you", "A78", Effect.UPLOAD, "The sender is not the token's provider")
AREA = Rule("area-not-yours", "A80", Effect.UPLOAD, "The provider does not report for the area")
RESOURCE = Rule(
    "resource-not-yours", "A64", Effect.UPLOAD, "A resource is not registered to the provider"
)
KIND = Rule("resource-kind", "A64", Effect.UPLOAD, "A resource is of another kind")


def is_confidential(registered: Registered) -> bool:
    resource = registered.resource
    return resource.restricted or resource.kind == ResourceKind.CONSUMPTION


def _named_before(provider: Party, notice: Notice, *, adopted: bool = False) -> set[str | None]:
    """Return the codes of the resources that the document's stored, or adopted, revisions name."""
    document_id = Document.id_for(notice.kind, provider.code, notice.mrid)
    stored_series = Series.objects.filter(revision__document=document_id)
    if adopted:
        stored_series = stored_series.filter(revision__takeover=Takeover.ADOPTED)
    codes: set[str | None] = set()
    for row in stored_series.values_list("plant", "unit", "assets__resource"):
        codes.update(row)
    return codes


class Admission:
    """The checks of one provider's right to report on areas and resources."""

    def __init__(self, provider: Party, atlas: Atlas, register: RegisterExtract) -> None:
        self.provider = provider
        self.atlas = atlas
        self.register = register
        self._former_resources: set[str | None] = set()
        self._notice: Notice | None = None

    @cached_property
    def own_areas(self) -> list[str]:
        return own_areas(self.provider)

    @cached_property
    def areas(self) -> frozenset[str]:
        return reporting_areas(self.own_areas, self.atlas)

    def check(self, document: Node, notice: Notice, *, needs_an_area: bool) -> Iterator[Finding]:
        """Begin on a notice, with the checks that all kinds share.

        The kind's handler goes on from there, as only it knows what its documents name.
        """
        self._notice = notice
        # A notice can always be taken back, even if its resource has changed hands since.
        self._former_resources = (
            set() if notice.status == "active" else _named_before(self.provider, notice)
        )
        yield from self.sender(document, notice.sender)
        if needs_an_area and not (notice.areas() or self.own_areas or document.damaged):
            message = "Your provider has no area to publish this under. Ask the operator for one."
            yield document.finding(AREA, None, message)

    def sender(self, document: Node, sender: str) -> Iterator[Finding]:
        if sender and sender != self.provider.code:
            message = (
                f"{quote(sender)} is not your party. Write {self.provider.code}. "
                "Only an agent that the operator has named can send for it, by token or folder."
            )
            yield document.finding(SENDER, "sender", message)

    def one_area_of(self, node: Node, *fields: str) -> Iterator[Finding]:
        """Check that a field names one of the provider's areas. One end of a border is enough."""
        filled_fields = []
        for field in fields:
            if getattr(node, field):
                filled_fields.append(field)
        codes = [getattr(node, field) for field in filled_fields]
        if codes and self.areas.isdisjoint(codes):
            yield node.finding(AREA, filled_fields[0], self.not_yours(codes))

    def not_yours(self, areas: list[str]) -> str:
        """Return the message that refuses these areas."""
        refused = [self.atlas[code].short_name for code in dict.fromkeys(areas)]
        yours = ", ".join(self.atlas[code].short_name for code in self.own_areas[:20]) or "none"
        return (
            f"you do not report for {either(refused[:5])}. "
            f"Use one of your areas ({yours}), or ask the operator."
        )

    def is_own(self, registered: Registered, at: datetime) -> bool:
        """Return whether the provider may report on a resource.

        A unit without providers has those of its plant. If there are still none, its area decides.
        """
        entry = registered.at(at)
        providers = registered.providers
        plant = self.register.get(entry.parent_id)
        if plant and not providers:
            providers = plant.providers
        if providers:
            return self.provider.code in providers
        return entry.area_id is None or entry.area_id in self.areas

    def _was_adopted_with(self, code: str, registered: Registered) -> bool:
        """Say whether the notice was adopted as the provider's, on this resource of another's.

        A revision takes its names from the register, so a confidential resource does not count.
        """
        if self._notice is None or is_confidential(registered):
            return False
        return code in _named_before(self.provider, self._notice, adopted=True)

    def resource(
        self, node: Node, field: str, at: datetime, *kinds: ResourceKind
    ) -> Iterator[Finding]:
        """Check that the resource in a field is the provider's, and is of one of `kinds`."""
        code = getattr(node, field)
        if not code:
            return
        registered = self.register.get(code)
        # An unknown code and another provider's code get the same answer, or a rival could probe
        # for confidential codes.
        if registered is None or not (
            code in self._former_resources
            or self.is_own(registered, at)
            or self._was_adopted_with(code, registered)
        ):
            message = (
                f"{quote(code)} is not registered to you. Check it, or ask the operator to add it."
            )
            yield node.finding(RESOURCE, field, message)
        elif registered.resource.kind not in kinds:
            actual = ResourceKind(registered.resource.kind).label.lower()
            wanted = kinds[0].label.lower()
            yield node.finding(KIND, field, f"{quote(code)} is a {actual}. Name a {wanted} here.")
