"""Keeps a provider's resource table to its own resources and areas.

The operator's table may describe anything. A provider's must not take over, move or alias a
resource of somebody else.
"""

from collections.abc import Iterator, Mapping, Sequence

from documents.models import Party, Resource, ResourceKind
from documents.queries import providers
from documents.queries.aliases import all_aliases
from documents.queries.areas import Atlas
from documents.queries.resources import with_entries
from ingest.register.records import Claim, RegisterEntry

NOT_YOURS = "is not registered to you. Check it, or ask the operator."


def confine(
    claims: dict[str, Claim], entries: dict[str, list[RegisterEntry]], provider: Party
) -> Iterator[tuple[str, str, str]]:
    """Yield the code, column and message of each fault, and set the providers in `claims`.

    A new resource becomes the provider's. Only the operator gives away a resource that is nobody's,
    because others may be reporting on it.
    """
    named = set(claims)
    for history in entries.values():
        for entry in history:
            if entry.description.parent is not None:
                named.add(entry.description.parent)
    stored = with_entries(Resource.objects.filter(code__among=named))
    register = {}
    for registered in stored:
        register[registered.resource.code] = registered
    foreign = register.keys() - set(providers.resources(provider).values_list("code", flat=True))
    areas = providers.reporting_areas(providers.own_areas(provider), Atlas())
    for code, claim in claims.items():
        if code in foreign:
            yield code, "eic", NOT_YOURS
            continue
        known = register.get(code)
        if known and known.resource.kind != claim.kind:
            kind = ResourceKind(known.resource.kind).label.lower()
            yield code, "kind", f"this is a {kind}. Only the operator can change that."
        owners = tuple(known.providers) if known else (provider.code,)
        if claim.providers and set(claim.providers) not in ({provider.code}, set(owners)):
            yield code, "provider", "names another party. Leave it blank, or ask the operator."
        claims[code] = claim._replace(providers=owners)

        # A row may name no area, or one in which the register has the resource already.
        allowed = {None, *areas}
        if known:
            allowed.update(stored_entry.area_id for stored_entry in known.entries)
        for entry in entries[code]:
            if entry.description.area not in allowed:
                yield code, "area", "is not one that you report for. Ask the operator."
            if entry.description.parent in foreign:
                yield code, "parent", NOT_YOURS


def check_aliases(
    stated: Mapping[str, Sequence[str]], provider: Party
) -> Iterator[tuple[str, str, str]]:
    """Yield a fault for each alias that names another's resource, as totals would join the two."""
    aliases = all_aliases()
    named: set[str] = set()
    for other_codes in stated.values():
        named.update(aliases.main(alias) for alias in other_codes)
    known = Resource.objects.filter(code__among=named).values_list("code", flat=True)
    foreign = set(known) - set(providers.resources(provider).values_list("code", flat=True))
    for code, other_codes in stated.items():
        for alias in other_codes:
            if aliases.main(alias) in foreign:
                yield code, "aliases", f"{alias} {NOT_YOURS}"
