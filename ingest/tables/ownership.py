"""What a provider's own table may say: as much as its unit configuration could."""

from collections.abc import Iterator

from documents.formats.periods import FOREVER
from documents.models import Party, ResourceKind
from documents.queries.areas import Atlas
from ingest.admission import Admission
from ingest.completion import Lookup
from ingest.register import Claim, Entry


def confine(
    claims: dict[str, Claim], entries: dict[str, list[Entry]], provider: Party
) -> Iterator[tuple[str, str, str]]:
    """Yield each fault as code, column and message. What has no provider yet gets this one."""
    parents = {e.description.parent for history in entries.values() for e in history} - {None}
    register = Lookup([], filter(None, {*claims, *parents}))
    admission = Admission(provider, Atlas(), register)
    for code, claim in claims.items():
        known = register.get(code)
        if known and not admission.is_own(known, FOREVER):
            yield code, "eic", "is not registered to you. Check it, or ask the operator."
            continue
        if known and known.resource.kind != claim.kind:
            kind = ResourceKind(known.resource.kind).label.lower()
            yield code, "kind", f"this is a {kind}. Only the operator can change that."
        owners = tuple(known.providers) if known and known.providers else (provider.code,)
        if claim.providers and set(claim.providers) not in ({provider.code}, set(owners)):
            yield code, "provider", "names another party. Leave it blank, or ask the operator."
        claims[code] = claim._replace(providers=owners)
        had = {entry.area_id for entry in known.entries} if known else set()
        for described in (entry.description for entry in entries[code]):
            if described.area and described.area not in admission.areas | had:
                yield code, "area", admission.not_yours([described.area])
            parent = register.get(described.parent)
            if parent and not admission.is_own(parent, FOREVER):
                yield code, "parent", "is not registered to you. Name one of your plants."
