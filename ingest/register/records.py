"""Writing the register of areas, parties and resources. Use it inside `writing()`.

The register says two things of a resource. A `Claim` gives its kind and providers, which have no
history. Each `RegisterEntry` gives its name, power and place from one date on.

Both have an `Origin`: they were learned from an imported notice, or from an imported unit
configuration, or were entered by the operator or a provider. The later in this list counts. Each
origin has entries of its own, which `documents.queries.resources` combines when they are read.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from django.dispatch import Signal

from documents.formats.areas import is_better_place
from documents.formats.text import searchable
from documents.formats.values import plain
from documents.models import Area, Origin, Party, Resource, ResourceEntry, ResourceKind
from documents.models.writing import insert
from ingest.register import placements

entries_changed = Signal()  # It is sent with the `codes` of the resources, inside `writing()`.


class Description(NamedTuple):
    """The properties of a resource. None means that a property is not known."""

    name: str | None = None
    type: str | None = None
    location: str | None = None
    nominal_mw: Decimal | None = None
    area: str | None = None
    voltage_kv: Decimal | None = None
    control_area: str | None = None
    parent: str | None = None

    def agrees_with(self, other: "Description") -> bool:
        """Say whether the two are the same in every property that both know."""
        if self == other:
            return True
        for value, other_value in zip(self, other, strict=True):
            if value is not None and other_value is not None and value != other_value:
                return False
        return True

    def over(self, other: "Description") -> "Description":
        """Return this description with its gaps filled from the other."""
        values = []
        for value, fallback in zip(self, other, strict=True):
            values.append(fallback if value is None else value)
        return Description._make(values)


class RegisterEntry(NamedTuple):
    """A resource's description from one date on: the values of a `ResourceEntry` row."""

    valid_from: datetime
    confirmed_at: datetime  # The latest date for which something has said the same.
    stated_at: datetime  # When this was published or entered.
    description: Description
    unstated: tuple[str, ...] = ()  # The entry's format has no place for these fields.
    units: tuple[str, ...] | None = None  # A plant's units, if a unit configuration lists them.

    def states(self, field: str) -> bool:
        return field not in self.unstated or getattr(self.description, field) is not None

    def after(self, old: "RegisterEntry") -> "RegisterEntry":
        """Return this entry as it replaces `old`, of the same date. Unstated fields are kept.

        So a table with no column for the voltage can correct a plant's name, and leave its 400 kV.
        """
        description = self.description
        if is_better_place(old.description.area, description.area):
            description = description._replace(area=old.description.area)

        moved = description.area != old.description.area
        inherited = {}
        for field in self.unstated:
            if field == "control_area" and moved:
                continue  # The old control area went with the old area.
            if old.states(field):
                inherited[field] = getattr(old.description, field)
        still_unstated = []
        for field in self.unstated:
            if field not in inherited:
                still_unstated.append(field)
        new = self._replace(
            description=description._replace(**inherited),
            unstated=tuple(still_unstated),
        )
        if self.units is not None:
            return new

        if old.units:
            # The list of units is as old as the configuration that gave it.
            new = new._replace(units=old.units, stated_at=old.stated_at)
        # Saying the same again is no change, so the old entry keeps its times.
        says_the_same = (
            new.description == old.description
            and new.unstated == old.unstated
            and new.units == old.units
        )
        return old if says_the_same else new

    @property
    def recency(self) -> tuple[datetime, list[str]]:
        """Return a sort key by `stated_at`. Values break ties, so arrival order does not matter."""
        texts = []
        for value in (*self.description, self.units):
            texts.append(plain(value) if isinstance(value, Decimal) else str(value))
        return self.stated_at, texts


class Claim(NamedTuple):
    """What is said of a resource's kind, providers and restriction. None changes nothing."""

    kind: ResourceKind
    providers: tuple[str, ...] | None = None
    restricted: bool | None = None


def ensure(model: type[Area] | type[Party], codes: Iterable[str | None]) -> None:
    """Register the codes that are new."""
    wanted = set(filter(None, codes))
    known = model.objects.filter(code__among=wanted).values_list("code", flat=True)
    for code in sorted(wanted.difference(known)):
        model.objects.create(code=code)


def enter(claims: dict[str, Claim], entries: dict[str, list[RegisterEntry]]) -> bool:
    """Add what the operator or a provider says, and return whether anything changed."""
    claims_changed = claim(claims, Origin.ENTERED)
    stored = stored_entries(entries, Origin.ENTERED)
    changed = {}
    for code, new_entries in entries.items():
        history = by_date([*stored[code], *new_entries], RegisterEntry.after)
        if history != stored[code]:
            changed[code] = history
    replace_entries(changed, Origin.ENTERED)
    return claims_changed or bool(changed)


def by_date(
    entries: Iterable[RegisterEntry],
    choose: Callable[[RegisterEntry, RegisterEntry], RegisterEntry],
) -> list[RegisterEntry]:
    """Return one entry for each date, in order. `choose(new, old)` merges two of the same date."""
    merged: dict[datetime, RegisterEntry] = {}
    for entry in entries:
        old = merged.get(entry.valid_from)
        merged[entry.valid_from] = choose(entry, old) if old else entry
    return [merged[date] for date in sorted(merged)]


def first_kind(*kinds: str) -> ResourceKind:
    """Return the kind that takes precedence, since notices may name one code in several roles."""
    for kind in (ResourceKind.CONSUMPTION, ResourceKind.PRODUCTION, ResourceKind.GENERATION):
        if kind in kinds:
            return kind
    return ResourceKind.ASSET


def kind_after(was: str, claimed: ResourceKind, origin: Origin) -> ResourceKind:
    """Return a resource's kind after a claim."""
    if origin is Origin.NOTICE:
        return first_kind(was, claimed)
    if was == ResourceKind.CONSUMPTION and origin is not Origin.ENTERED:
        return ResourceKind.CONSUMPTION  # It is confidential, and no import may make it public.
    return claimed


class _ResourceColumns(NamedTuple):
    kind: str
    restricted: bool
    origin: int


def claim(claims: dict[str, Claim], origin: Origin) -> bool:
    """Register resources, or change those that no higher origin has spoken of.

    Return whether anything changed.
    """
    parties: set[str] = set()
    for new_claim in claims.values():
        parties.update(new_claim.providers or ())
    ensure(Party, parties)

    stored = {}
    resources = Resource.objects.filter(code__among=claims)
    for code, *values in resources.values_list("code", *_ResourceColumns._fields):
        stored[code] = _ResourceColumns._make(values)
    # Notices name no providers, so their claims need none loaded.
    stored_providers = {} if origin is Origin.NOTICE else _providers_of(claims)

    new_rows = []
    new_providers = {}
    updated = False
    for code, (kind, providers, restricted) in claims.items():
        before = stored.get(code)
        if before is None:
            new_rows.append(
                {
                    "code": code,
                    "kind": kind.value,
                    "restricted": bool(restricted),
                    "origin": origin.value,
                }
            )
        elif before.origin > origin:
            continue
        else:
            after = _ResourceColumns(
                kind=kind_after(before.kind, kind, origin),
                restricted=before.restricted if restricted is None else restricted,
                origin=origin,
            )
            if after != before:
                Resource.objects.filter(code=code).update(**after._asdict())
                updated = True
        if providers is not None and set(providers) != stored_providers.get(code, set()):
            new_providers[code] = set(providers)

    insert(Resource, new_rows)
    if new_providers:
        _replace_providers(new_providers)
    return bool(new_rows or updated or new_providers)


def _providers_of(codes: Collection[str]) -> dict[str, set[str]]:
    links = Resource.providers.through.objects.filter(resource__among=codes)
    providers = defaultdict(set)
    for code, party in links.values_list("resource", "party"):
        providers[code].add(party)
    return providers


def _replace_providers(providers: dict[str, set[str]]) -> None:
    link_model = Resource.providers.through
    link_model.objects.filter(resource__among=providers).delete()
    rows = []
    for code, parties in providers.items():
        rows += [{"resource": code, "party": party} for party in parties]
    insert(link_model, rows)


def stored_entries(codes: Iterable[str], origin: Origin) -> defaultdict[str, list[RegisterEntry]]:
    """Return these resources' entries of one origin, in order of date, by code."""
    stored = ResourceEntry.objects.filter(resource__among=codes, origin=origin)
    columns = ("resource", "valid_from", "confirmed_at", "stated_at", "unstated", "units")
    rows = stored.order_by("valid_from").values_list(*columns, *Description._fields)
    entries = defaultdict(list)
    for code, valid_from, confirmed_at, stated_at, unstated, units, *described in rows:
        entry = RegisterEntry(
            valid_from=valid_from,
            confirmed_at=confirmed_at,
            stated_at=stated_at,
            description=Description._make(described),
            unstated=tuple(unstated or ()),
            units=None if units is None else tuple(units),
        )
        entries[code].append(entry)
    return entries


def replace_entries(entries: dict[str, list[RegisterEntry]], origin: Origin) -> None:
    """Replace these resources' entries of one origin, with all that follows from them."""
    if entries:
        write_entries(entries, origin)
        note_change_of(entries.keys())


def note_change_of(codes: Collection[str]) -> None:
    """Bring up to date what is derived from these resources' entries."""
    placements.recompute(codes)
    entries_changed.send(ResourceEntry, codes=codes)


def write_entries(entries: dict[str, list[RegisterEntry]], origin: Origin) -> None:
    """Replace the rows alone. That is enough if only the dates of confirmation have changed."""
    if not entries:
        return
    areas: set[str | None] = set()
    rows = []
    for code, history in entries.items():
        for entry in history:
            areas.update((entry.description.area, entry.description.control_area))
            rows.append(_row_of(code, entry, origin))
    ensure(Area, areas)
    ResourceEntry.objects.filter(resource__among=entries, origin=origin).delete()
    insert(ResourceEntry, rows)


def _row_of(code: str, entry: RegisterEntry, origin: Origin) -> dict[str, object]:
    description = entry.description
    return {
        "resource": code,
        "origin": origin.value,
        "valid_from": entry.valid_from,
        "confirmed_at": entry.confirmed_at,
        "stated_at": entry.stated_at,
        "search": searchable(code, description.name, description.location),
        **description._asdict(),
        "unstated": entry.unstated,
        "units": entry.units,
    }


def note_data_in(areas: Iterable[str]) -> None:
    """Note that public notices are listed under these areas."""
    Area.objects.filter(code__among=list(areas), has_data=False).update(has_data=True)
