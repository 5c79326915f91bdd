"""The rules for an upload that need the records: who may say what, about which resource."""

from collections.abc import Iterator
from datetime import datetime

from django.utils.functional import cached_property

from documents.formats.declaration import Node
from documents.formats.findings import Effect, Finding, Rule, either, quote
from documents.formats.notice import Notice
from documents.models import Document, Party, ResourceKind, Series
from documents.queries.areas import Atlas
from documents.queries.providers import own_areas, reporting_areas
from documents.queries.resources import Registered
from ingest.kinds import notice_handler
from ingest.stages.completion import RegisterExtract

SENDER = Rule("sender-not-you", "A78", Effect.UPLOAD, "The sender is not the token's provider")
AREA = Rule("area-not-yours", "A80", Effect.UPLOAD, "The provider does not report for the area")
RESOURCE = Rule(
    "resource-not-yours", "A64", Effect.UPLOAD, "A resource is not registered to the provider"
)
KIND = Rule("resource-kind", "A64", Effect.UPLOAD, "A resource is of another kind")


def _named_before(provider: Party, notice: Notice) -> set[str | None]:
    """Return the codes of the resources that the document's stored revisions name."""
    earlier = Series.objects.filter(
        revision__document=Document.id_for(notice.kind, provider.code, notice.mrid)
    )
    return {
        code for row in earlier.values_list("plant", "unit", "assets__resource") for code in row
    }


class Admission:
    """The checks of one provider's right to report on areas and resources."""

    def __init__(self, provider: Party, atlas: Atlas, register: RegisterExtract) -> None:
        self.provider, self.atlas, self.register = provider, atlas, register
        self._former: set[str | None] = set()

    @cached_property
    def own_areas(self) -> list[str]:
        return own_areas(self.provider)

    @cached_property
    def areas(self) -> frozenset[str]:
        return reporting_areas(self.own_areas, self.atlas)

    def check(self, document: Node, notice: Notice) -> Iterator[Finding]:
        """Yield what the provider may not say. The kind's handler knows what its documents name."""
        handler = notice_handler(notice)
        # A notice can always be taken back, even if its resource has changed hands since.
        self._former = set() if notice.status == "active" else _named_before(self.provider, notice)
        yield from self.sender(document, notice.sender)
        if handler.needs_an_area and not (notice.areas() or self.own_areas or document.damaged):
            message = "Your provider has no area to publish this under. Ask the operator for one."
            yield document.finding(AREA, None, message)
        yield from handler.check_rights(document, notice, self)

    def sender(self, document: Node, sender: str) -> Iterator[Finding]:
        if sender and sender != self.provider.code:
            message = f"{quote(sender)} is not your party. Write {self.provider.code}."
            yield document.finding(SENDER, "sender", message)

    def one_area_of(self, node: Node, *fields: str) -> Iterator[Finding]:
        """Check that a field names one of the provider's areas. One end of a border is enough."""
        named = {field: code for field in fields if (code := getattr(node, field))}
        if named and self.areas.isdisjoint(named.values()):
            yield node.finding(AREA, next(iter(named)), self.not_yours(list(named.values())))

    def not_yours(self, areas: list[str]) -> str:
        asked = either([self.atlas[code].short_name for code in dict.fromkeys(areas)][:5])
        yours = ", ".join(self.atlas[code].short_name for code in self.own_areas[:20]) or "none"
        return (
            f"you do not report for {asked}. Use one of your areas ({yours}), or ask the operator."
        )

    def _is_own(self, registered: Registered, at: datetime) -> bool:
        """Return whether the provider may report on a resource.

        A unit without providers has those of its plant. If there are still none, its area decides.
        """
        entry = registered.at(at)
        providers = registered.providers
        if not providers and (parent := self.register.get(entry.parent_id)):
            providers = parent.providers
        if providers:
            return self.provider.code in providers
        return entry.area_id is None or entry.area_id in self.areas

    def resource(
        self, node: Node, field: str, at: datetime, *kinds: ResourceKind
    ) -> Iterator[Finding]:
        """Check that the resource in a field is the provider's, and is of one of `kinds`."""
        if not (code := getattr(node, field)):
            return
        registered = self.register.get(code)
        # An unknown code and another provider's code get the same answer, or a rival could probe
        # for confidential codes.
        if registered is None or not (code in self._former or self._is_own(registered, at)):
            message = (
                f"{quote(code)} is not registered to you. Check it, or ask the operator to add it."
            )
            yield node.finding(RESOURCE, field, message)
        elif registered.resource.kind not in kinds:
            found, wanted = (
                ResourceKind(registered.resource.kind).label.lower(),
                kinds[0].label.lower(),
            )
            yield node.finding(KIND, field, f"{quote(code)} is a {found}. Name a {wanted} here.")
