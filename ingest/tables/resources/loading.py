"""The loading of a resource table into the register, whole or not at all."""

import logging
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

from documents.formats.findings import Effect, Finding, Rule, Unreadable, plural
from documents.formats.periods import FOREVER
from documents.models import AliasOrigin, Party, PendingTable
from documents.models.series import naming
from documents.models.writing import writing
from documents.queries.aliases import all_aliases
from documents.queries.sizes import documents_above_register
from ingest.checking import Checked
from ingest.register import aliases, records
from ingest.register.records import Claim, RegisterEntry
from ingest.stages import register_changes
from ingest.stages.rows import PendingRows
from ingest.tables.conventions import (
    DATES,
    DECIMAL,
    ENCODING,
    HIDDEN_ROWS,
    STRUCK_ROWS,
    UNSTATED,
    Conventions,
)
from ingest.tables.files import sheets
from ingest.tables.files.layouts import RESOURCES
from ingest.tables.files.sheets import Place, Sheet, SheetRow
from ingest.tables.resources import ownership
from ingest.tables.resources.resource_changes import changes_by, count_in_words, notes_on
from ingest.tables.resources.resource_rows import ResourceTable
from ingest.tables.row_reader import WHOLE_TABLE, Remark

logger = logging.getLogger(__name__)

BAD_CELL = Rule("table-cell", "A94", Effect.REFUSE, "A cell is missing, wrong or ambiguous")

# The operator's table is entered in parts of this many resources, as uploads wait for each.
AT_ONCE = 2000
CUT_OFF_AFTER = timedelta(minutes=5)

_COMMAND_LINE_ADVICE = {
    DECIMAL: "Or give --decimal point or --decimal comma.",
    DATES: "Or give --dates day-first or --dates month-first.",
    HIDDEN_ROWS: "To leave such rows out, give --hidden-rows skip.",
    STRUCK_ROWS: "To leave such rows out, give --struck-rows skip.",
    ENCODING: "--encoding names the file's code page.",
}


class LoadResult(NamedTuple):
    """What loading a table has done. `faults` and `note` say it for the command line."""

    changed: bool
    wrong: list[Remark]
    notes: Sequence[Remark] = ()
    changes: Sequence[str] = ()  # Each names a resource, with its old and new values.
    resource_count: int = 0
    unreadable: Finding | None = None

    @property
    def faults(self) -> list[Finding]:
        if self.unreadable:
            return [self.unreadable]
        faults = []
        for fault in sorted(self.wrong, key=lambda fault: fault.place):
            message = fault.with_advice(_COMMAND_LINE_ADVICE)
            faults.append(Finding(BAD_CELL, fault.place.number, fault.where, message))
        return faults

    @property
    def note(self) -> str:
        if self.unreadable or self.wrong:
            return ""
        notes = []
        for note in self.notes:
            notes.append(note.with_advice(_COMMAND_LINE_ADVICE))
        return " ".join([count_in_words(self.resource_count), *notes])


def import_table(
    name: str,
    data: bytes,
    now: datetime,
    encoding: str | None = None,
    provider: Party | None = None,
    conventions: Conventions = UNSTATED,
) -> LoadResult:
    """Import the operator's table, or that of a `provider`, which may only describe its own."""
    try:
        sheet = sheets.read(data, encoding)
    except Unreadable as error:
        return LoadResult(False, [], unreadable=error.finding)
    finish_tables()  # This table may name a plant from the rest of an earlier one.
    return load(checked_table(sheet, now, provider, conventions), provider, name, data, encoding)


def load_row(row: Mapping[str, object], now: datetime, provider: Party) -> LoadResult:
    """Load the values of a form, by column, under the rules for a table's row."""
    sheet = Sheet(RESOURCES, headings=[], rows=[SheetRow(Place("", 1), dict(row), headings={})])
    return load(checked_table(sheet, now, provider), provider)


def checked_table(
    sheet: Sheet, now: datetime, provider: Party | None, conventions: Conventions = UNSTATED
) -> ResourceTable:
    """Return what a sheet says, with the faults that would keep it from being loaded."""
    table = ResourceTable(sheet, now, conventions)
    if provider and not table.wrong:
        _confined_claims(table, provider)
    return table


def load(
    table: ResourceTable,
    provider: Party | None,
    name: str = "",
    data: bytes = b"",
    encoding: str | None = None,
) -> LoadResult:
    """Enter a checked table, unless it has faults. If it changes anything, its file is kept."""
    if table.wrong:
        return LoadResult(False, table.wrong)
    finish_tables()
    notes, changes = notes_on(table), changes_by(table)
    file = Checked(name, data, upload=False).ready() if data else None
    # Parts will only do if no later part can be refused, and if the rest can be read again from
    # the file and its encoding alone.
    if file and provider is None and table.conventions == UNSTATED:
        changed = _enter_in_parts(table, PendingTable(encoding=encoding), file)
    else:
        changed = _enter_at_once(table, provider, file)
    if table.wrong:
        return LoadResult(False, table.wrong)

    overruled = documents_above_register(naming(all_aliases().all_codes(table.claims)))
    if overruled:
        count = plural(len(overruled), "notice")
        message = f"Totals use the register’s power in place of the far higher one of {count}."
        notes.append(Remark(WHOLE_TABLE, "", message))
    return LoadResult(changed, [], notes, changes, len(table.claims))


def finish_tables(received_before: datetime = FOREVER) -> None:
    """Enter the rest of the tables that were cut off."""
    cut_off = PendingTable.objects.filter(receipt__received_at__lt=received_before)
    for pending in cut_off.order_by("id"):
        sheet = sheets.read(pending.receipt.content, pending.encoding, matched=pending.matched)
        table = ResourceTable(sheet, pending.receipt.received_at)
        if pending.provider is None:
            _enter_in_parts(table, pending, None)
            continue
        # An earlier release entered providers' tables in parts too.
        with writing():
            deleted, _ = PendingTable.objects.filter(pk=pending.pk).delete()
            if deleted:
                _enter_at_once(table, pending.provider, None)
        if table.wrong:
            logger.warning("The rest of a table of %s is refused.", pending.provider.code)


def _confined_claims(table: ResourceTable, provider: Party) -> dict[str, Claim]:
    """Return the table's claims as the provider may make them. Any fault is added to the table."""
    claims = dict(table.claims)
    faults = list(ownership.confine(claims, table.entries, provider))
    faults += ownership.check_aliases(table.aliases, provider)
    for fault in faults:
        table.fault_at(*fault)
    return claims


def _enter_at_once(table: ResourceTable, provider: Party | None, file: Checked | None) -> bool:
    """Enter a table in one transaction, and return whether it changed anything."""
    with writing():
        # Rights are checked again under the lock: another provider may just have taken a code.
        claims = _confined_claims(table, provider) if provider else table.claims
        if table.wrong:
            return False
        changed = _enter(table, list(claims), claims)
        if changed and file:
            _keep(file, table.now)
    return changed


def _enter_in_parts(table: ResourceTable, pending: PendingTable, file: Checked | None) -> bool:
    """Enter a table in several transactions, and return whether it changed anything.

    From the first change until the last part, `pending` is stored, so that a table that is cut off
    can be finished.
    """
    codes = list(table.claims)
    for first in range(0, len(codes), AT_ONCE):
        with writing():
            if pending.pk and not PendingTable.objects.filter(pk=pending.pk).exists():
                break  # Another process has finished it.
            changed = _enter(table, codes[first : first + AT_ONCE], table.claims)
            if changed and file and not pending.pk:
                pending.receipt_id = _keep(file, table.now)
                pending.save()
            is_last_part = first + AT_ONCE >= len(codes)
            if pending.pk and is_last_part:
                PendingTable.objects.filter(pk=pending.pk).delete()
    return pending.pk is not None


def _enter(table: ResourceTable, codes: list[str], claims: dict[str, Claim]) -> bool:
    """Enter some of a table's resources, and return whether that changed anything."""
    entries = {}
    part_claims = {}
    for code in codes:
        entries[code] = table.entries[code]
        part_claims[code] = claims[code]
    for history in entries.values():
        for entry in history:
            # A unit's plant must exist, even if its rows come in a later part.
            parent = entry.description.parent
            if parent and parent in claims:
                part_claims[parent] = claims[parent]
    changed = records.enter(part_claims, entries)
    stated = {}
    for code in codes:
        if code in table.aliases:
            stated[code] = table.aliases[code]
    if aliases.replace_statements(stated, AliasOrigin.ENTERED):
        changed = True
    if changed:
        register_changes.follow_identities()
    return changed


def _keep(file: Checked, now: datetime) -> int:
    """Store a table's bytes, and return the id of their receipt."""
    rows = PendingRows()
    receipt_id = rows.add_receipt(file, now)
    rows.save()
    return receipt_id


def entries_in(data: bytes, received_at: datetime) -> dict[str, list[RegisterEntry]]:
    """Return the entries in a stored table, by resource code. Raises Unreadable."""
    return ResourceTable(sheets.read(data, None), received_at).entries
