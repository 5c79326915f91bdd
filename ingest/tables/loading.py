"""The loading of a resource table into the register, whole or not at all."""

from collections import Counter
from datetime import datetime, timedelta
from typing import NamedTuple

from documents.formats.findings import Finding, Unreadable, plural, quote
from documents.formats.outage import MAX_NAME
from documents.formats.periods import FOREVER
from documents.models import Party, PendingTable, Resource
from documents.models.writing import writing
from documents.queries.resources import with_entries
from ingest.checking import Checked
from ingest.files import sheets
from ingest.register import records
from ingest.register.records import Claim, Entry
from ingest.stages.rows import PendingRows
from ingest.tables import ownership
from ingest.tables.resources import OPTIONAL, Table

# One transaction enters this many resources. Uploads wait for it, so a longer table takes several.
AT_ONCE = 2000
CUT_OFF_AFTER = timedelta(minutes=5)


class Loaded(NamedTuple):
    changed: bool
    faults: list[Finding]
    note: str = ""


def import_table(
    name: str,
    data: bytes,
    now: datetime,
    encoding: str | None = None,
    provider: Party | None = None,
) -> Loaded:
    """Import the operator's table, or that of a `provider`, which may only describe its own."""
    try:
        sheet = sheets.read(data, encoding)
    except Unreadable as error:
        return Loaded(False, [error.finding])
    finish_tables()
    table = Table(sheet, now)
    if provider and not table.faults:
        _confine(table, list(table.claims), provider)
    erased = Counter[str]() if table.faults else _erased(table.entries)
    pending = PendingTable(encoding=encoding, provider=provider)
    changed = not table.faults and _enter(table, pending, Checked(name, data, upload=False).ready())
    if table.faults:
        return Loaded(changed, sorted(table.faults, key=lambda fault: fault.line))
    note = f"{plural(len(table.claims), 'resource')}."
    described = [entry.description for history in table.entries.values() for entry in history]
    if long := sum(len(one.name or "") > MAX_NAME for one in described):
        note += f" Outages in XML show the first {MAX_NAME} characters of {plural(long, 'name')}."
    for column, count in erased.items():
        note += f" An empty cell has cleared the {column} of {plural(count, 'resource')}."
    if sheet.guessed:
        note += " It is not UTF-8, and was read as Windows-1252; --encoding names another."
    if sheet.ignored:
        note += f" Columns not read: {quote(', '.join(sheet.ignored), 200)}."
    return Loaded(changed, [], note)


def finish_tables(received_before: datetime = FOREVER) -> None:
    """Enter the rest of the tables that were cut off."""
    cut_off = PendingTable.objects.filter(receipt__received_at__lt=received_before)
    for pending in cut_off.order_by("id"):
        sheet = sheets.read(pending.receipt.content, pending.encoding)
        _enter(Table(sheet, pending.receipt.received_at), pending, None)


def _confine(table: Table, codes: list[str], provider: Party) -> dict[str, Claim]:
    """Return the claims on these resources, limited to the provider's rights.

    If it may not make them all, add the faults to the table and return no claims.
    """
    claims = {code: table.claims[code] for code in codes}
    entries = {code: table.entries[code] for code in codes}
    faults = list(ownership.confine(claims, entries, provider))
    for fault in faults:
        table.fault_at(*fault)
    return {} if faults else claims


def _enter(table: Table, pending: PendingTable, source: Checked | None) -> bool:
    """Enter a table in batches, and return whether it changed anything.

    From the first change until the last batch, `pending` is stored, so that a table that is cut off
    can be finished.
    """
    codes, provider = list(table.claims), pending.provider
    for first in range(0, len(codes), AT_ONCE):
        entries = {code: table.entries[code] for code in codes[first : first + AT_ONCE]}
        parents = (entry.description.parent for own in entries.values() for entry in own)
        named = list(dict.fromkeys([*entries, *(p for p in parents if p and p in table.claims)]))
        with writing():
            if pending.pk and not PendingTable.objects.filter(pk=pending.pk).exists():
                break  # Another process has finished it.
            # Rights are checked again under the lock: another provider may just have taken a code.
            claims = (
                _confine(table, named, provider)
                if provider
                else {c: table.claims[c] for c in named}
            )
            if claims and records.enter(claims, entries) and source and not pending.pk:
                rows = PendingRows()
                pending.receipt_id = rows.add_receipt(source, table.now)
                rows.save()
                pending.save()
            if pending.pk and first + AT_ONCE >= len(codes):
                PendingTable.objects.filter(pk=pending.pk).delete()
    return pending.pk is not None


def entries_in(data: bytes, received_at: datetime) -> dict[str, list[Entry]]:
    """Return the entries in a stored table, by resource code. Raises Unreadable."""
    return Table(sheets.read(data, None), received_at).entries


def _erased(entries: dict[str, list[Entry]]) -> Counter[str]:
    """Count, for each optional column, the resources that lose their value to an empty cell."""
    cleared = {
        (column, known.resource.code)
        for known in with_entries(Resource.objects.filter(code__among=entries))
        for entry in entries[known.resource.code]
        for column in OPTIONAL
        if column not in entry.unstated
        and getattr(entry.description, column) is None
        and known.at(entry.valid_from).serializable_value(column)
    }
    return Counter(sorted(column for column, _ in cleared))
