"""Keeping the register of areas, parties and resources. Use it inside `writing()`."""

from collections import defaultdict
from collections.abc import Iterable
from datetime import datetime
from decimal import Decimal
from typing import Any, NamedTuple

from documents.formats.text import searchable
from documents.models import Area, Origin, Party, Resource, ResourceEntry, ResourceKind
from documents.models.writing import insert


class Description(NamedTuple):
    """What a resource is like. None is not known."""

    name: str | None = None
    type: str | None = None
    location: str | None = None
    nominal_mw: Decimal | None = None
    area: str | None = None
    voltage_kv: Decimal | None = None
    control_area: str | None = None
    parent: str | None = None

    def agrees_with(self, other: "Description") -> bool:
        return self == other or all(
            a is None or b is None or a == b for a, b in zip(self, other, strict=True)
        )

    def over(self, other: "Description") -> "Description":
        """This one, with its gaps filled from the other."""
        return Description._make(b if a is None else a for a, b in zip(self, other, strict=True))


class Entry(NamedTuple):
    valid_from: datetime
    confirmed_at: datetime
    stated_at: datetime
    description: Description


class Claim(NamedTuple):
    """What a source says a resource is, and whose. None leaves things as they are."""

    kind: ResourceKind
    providers: tuple[str, ...] | None = None
    restricted: bool | None = None


def ensure(model: type[Area] | type[Party], codes: Iterable[str | None]) -> None:
    """Register the codes that are new."""
    wanted = set(filter(None, codes))
    known = model.objects.filter(code__among=wanted).values_list("code", flat=True)
    for code in sorted(wanted.difference(known)):
        model.objects.create(code=code)


def enter(
    claims: dict[str, Claim], entries: dict[str, list[Entry]], origin: Origin, *, by_receipt: bool
) -> bool:
    """Add entries, each in place of one with its date. Returns whether anything changed.

    With `by_receipt` the new one always counts; otherwise the one that was stated later.
    """
    described = [entry.description for history in entries.values() for entry in history]
    ensure(Area, (area for one in described for area in (one.area, one.control_area)))
    claimed = claim(claims, origin)
    stored, changed = stored_entries(entries, origin), {}
    for code, new in entries.items():
        by_date = {entry.valid_from: entry for entry in stored[code]}
        for entry in new:
            old = by_date.setdefault(entry.valid_from, entry)
            if (
                entry.description != old.description
                if by_receipt
                else entry.stated_at > old.stated_at
            ):
                by_date[entry.valid_from] = entry
        if (history := sorted(by_date.values())) != stored[code]:
            changed[code] = history
    replace_entries(changed, origin)
    return claimed or bool(changed)


def claim(claims: dict[str, Claim], origin: Origin) -> bool:
    """Register resources, or change those that no higher origin has spoken of."""
    ensure(Party, (party for one in claims.values() for party in one.providers or ()))
    rows = Resource.objects.filter(code__among=claims)
    known: dict[str, list[Any]] = {
        code: rest for code, *rest in rows.values_list("code", "kind", "restricted", "origin")
    }
    link = Resource.providers.through
    linked = defaultdict(set)
    if origin is not Origin.NOTICE:
        for code, party in link.objects.filter(resource__among=claims).values_list(
            "resource", "party"
        ):
            linked[code].add(party)
    new, changed, relinked = [], False, {}
    for code, (kind, providers, restricted) in claims.items():
        if code not in known:
            new.append(
                {
                    "code": code,
                    "kind": kind.value,
                    "restricted": bool(restricted),
                    "origin": origin.value,
                }
            )
        else:
            was_kind, was_restricted, was_origin = known[code]
            if was_origin > origin:
                continue
            # No import makes a confidential resource public, and notices name a code in any role.
            secret = was_kind == ResourceKind.CONSUMPTION and origin is not Origin.ENTERED
            keeps = secret or origin is Origin.NOTICE
            values = [
                was_kind if keeps and kind is not ResourceKind.CONSUMPTION else kind,
                was_restricted if restricted is None else restricted,
                origin,
            ]
            if values != known[code]:
                changed = True
                Resource.objects.filter(code=code).update(
                    kind=values[0], restricted=values[1], origin=origin
                )
        if providers is not None and set(providers) != linked[code]:
            relinked[code] = set(providers)
    insert(Resource, new)
    if relinked:
        link.objects.filter(resource__among=relinked).delete()
        insert(
            link, [{"resource": c, "party": p} for c, parties in relinked.items() for p in parties]
        )
    return bool(new or changed or relinked)


def stored_entries(codes: Iterable[str], origin: Origin) -> defaultdict[str, list[Entry]]:
    entries = defaultdict(list)
    rows = ResourceEntry.objects.filter(resource__among=codes, origin=origin)
    columns = ("resource", *Entry._fields[:3], *Description._fields)
    for code, *values in sorted(rows.values_list(*columns)):
        entries[code].append(Entry._make((*values[:3], Description._make(values[3:]))))
    return entries


def replace_entries(entries: dict[str, list[Entry]], origin: Origin) -> None:
    if not entries:
        return
    ResourceEntry.objects.filter(resource__among=entries, origin=origin).delete()
    insert(
        ResourceEntry,
        [
            {
                "resource": code,
                "origin": origin.value,
                "valid_from": valid_from,
                "confirmed_at": confirmed_at,
                "stated_at": stated_at,
                "search": searchable(code, description.name, description.location),
                **description._asdict(),
            }
            for code, history in entries.items()
            for valid_from, confirmed_at, stated_at, description in history
        ],
    )
