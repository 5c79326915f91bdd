"""What a resource table does to the register, in words. Ask before the table is entered."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import datetime
from zoneinfo import ZoneInfo

from documents.formats import codes
from documents.formats.areas import is_better_place
from documents.formats.findings import plural
from documents.formats.localtime import local
from documents.formats.outage import MAX_NAME
from documents.formats.periods import BEGINNING
from documents.models import AliasOrigin, AliasStatement, Origin, Resource, ResourceEntry
from documents.models.audit import differences
from documents.queries.areas import Atlas
from documents.queries.resources import Registered, with_entries
from ingest.register.records import Description, RegisterEntry
from ingest.tables.resources.resource_rows import OPTIONAL, ResourceTable
from ingest.tables.row_reader import WHOLE_TABLE, Remark

_NAMED = 5


def _known(table: ResourceTable) -> dict[str, Registered]:
    resources = with_entries(Resource.objects.filter(code__among=table.entries))
    return {known.resource.code: known for known in resources}


def count_in_words(resource_count: int) -> str:
    return f"{plural(resource_count, 'resource')}."


def notes_on(table: ResourceTable) -> list[Remark]:
    """Return what the person who brought a table should know."""
    on_resources = []
    for sentence in _notes_on_resources(table):
        on_resources.append(Remark(WHOLE_TABLE, "", sentence))
    return on_resources + table.notes


def _notes_on_resources(table: ResourceTable) -> Iterator[str]:
    known = _known(table)
    long_names = 0
    for history in table.entries.values():
        for entry in history:
            if len(entry.description.name or "") > MAX_NAME:
                long_names += 1
    if long_names:
        names = plural(long_names, "name")
        yield f"Outages in XML show the first {MAX_NAME} characters of {names}."
    for column, count in _erased(table, known).items():
        yield f"An empty cell has cleared the {column} of {plural(count, 'resource')}."
    if table.odd_codes:
        named = ", ".join(sorted(table.odd_codes)[:_NAMED])
        if len(table.odd_codes) > _NAMED:
            named += ", …"
        odd = plural(len(table.odd_codes), "code")
        yield f"Not valid as an EIC, but known to the register and so taken: {odd} ({named})."
    for first, second in table.described_twice[:_NAMED]:
        yield f"{first} and {second} are codes of one resource, so only one of their rows counts."
    narrower = _kept_in_narrower_area(table, known)
    if narrower:
        yield f"The narrower area that the register has stays for {plural(narrower, 'resource')}."
    overruled = list(_overruled(table, known))
    yield from overruled[:_NAMED]
    rest = len(overruled[_NAMED:])
    if rest:
        yield f"The same goes for {plural(rest, 'more resource')}."


def _kept_in_narrower_area(table: ResourceTable, known: dict[str, Registered]) -> int:
    resource_codes = set()
    for code, registered in known.items():
        for entry in table.entries[code]:
            if is_better_place(registered.at(entry.valid_from).area_id, entry.description.area):
                resource_codes.add(code)
    return len(resource_codes)


def _erased(table: ResourceTable, known: dict[str, Registered]) -> Counter[str]:
    """Count, for each optional column, the resources that lose their value to an empty cell."""
    cleared = set()
    for code, registered in known.items():
        for entry in table.entries[code]:
            stored = registered.at(entry.valid_from)
            for column in OPTIONAL:
                is_empty = (
                    column not in entry.unstated and getattr(entry.description, column) is None
                )
                if is_empty and stored.serializable_value(column):
                    cleared.add((column, code))
    return Counter(sorted(column for column, _ in cleared))


def _overruled(table: ResourceTable, known: dict[str, Registered]) -> Iterator[str]:
    """Name the stored rows with a date that go on counting in place of the table's undated ones."""
    for code, registered in known.items():
        given = {entry.valid_from: entry for entry in table.entries[code]}
        later = []
        for entry in registered.entries:
            if entry.origin == Origin.ENTERED and entry.valid_from not in given:
                later.append(entry)
        if BEGINNING in given and later and _change(later[0], given[BEGINNING], table.atlas):
            day = day_of(later[0].valid_from, later[0].area_id, table.atlas)
            yield (
                f"For {given[BEGINNING].description.name}, the stored row from {day} still counts "
                f"from that day on. To correct it, give {day} as valid_from."
            )


def day_of(instant: datetime, area: str | None, atlas: Atlas) -> str:
    return local(instant, ZoneInfo(atlas[area or ""].time_zone)).date().isoformat()


def facts(entry: ResourceEntry | Description, atlas: Atlas) -> dict[str, object]:
    """Return a resource's description under the names that people know."""
    if isinstance(entry, ResourceEntry):
        area, parent = entry.area_id, entry.parent_id
    else:
        area, parent = entry.area, entry.parent
    return {
        "name": entry.name,
        "type": entry.type and codes.RESOURCE_TYPES.title(entry.type),
        "nominal MW": entry.nominal_mw,
        "area": area and atlas[area].short_name,
        "location": entry.location,
        "plant": parent,
    }


def _change(old: ResourceEntry | None, new: RegisterEntry, atlas: Atlas) -> str:
    before = facts(old, atlas) if old else {}
    after = facts(new.description, atlas)
    # What the table has no column for stays as it is.
    for column, name in (("location", "location"), ("parent", "plant")):
        if column in new.unstated:
            after[name] = before.get(name)
    return differences(before, after)


def changes_by(table: ResourceTable) -> list[str]:
    """Return a line for each row that changes something, with the old and the new values."""
    known = _known(table)
    lines = []
    for code, entries in table.entries.items():
        for entry in entries:
            line = _line_on_row(table, code, entry, known.get(code))
            if line:
                lines.append(line)
    return lines + _changed_aliases(table)


def _line_on_row(
    table: ResourceTable, code: str, entry: RegisterEntry, registered: Registered | None
) -> str:
    """Describe what one row changes, or return "" if it changes nothing."""
    old = registered.at(entry.valid_from) if registered else None
    changes = [_change(old, entry, table.atlas)]
    was_restricted = bool(registered and registered.resource.restricted)
    restricted = table.claims[code].restricted
    if restricted is not None and restricted != was_restricted:
        changes.append(differences({"restricted": was_restricted}, {"restricted": restricted}))
    if not any(changes):
        return ""

    subject = f"{entry.description.name} ({code})"
    if entry.valid_from > BEGINNING:
        subject += f", from {day_of(entry.valid_from, entry.description.area, table.atlas)}"
    if old is None:
        subject += ", new"
    return f"{subject}: {'; '.join(filter(None, changes))}."


def _changed_aliases(table: ResourceTable) -> list[str]:
    entered = AliasStatement.objects.filter(origin=AliasOrigin.ENTERED, code__among=table.aliases)
    before = defaultdict(list)
    for code, alias in entered.order_by("other").values_list("code", "other"):
        before[code].append(alias)
    lines = []
    for code, aliases in table.aliases.items():
        old, new = " ".join(before[code]) or None, " ".join(sorted(aliases))
        if old != new:
            lines.append(f"{code}: {differences({'aliases': old}, {'aliases': new})}.")
    return lines
