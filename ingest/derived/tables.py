"""The repair of register entries that do not record which columns their resource table had.

Such an entry has lost the values that its table had no column for. The tables are kept as receipts,
so replaying them recovers those values.
"""

import zlib
from collections import defaultdict
from collections.abc import Iterator
from datetime import datetime

from django.db.models import QuerySet

from documents.formats.configuration import CONFIGURATION
from documents.formats.findings import Unreadable
from documents.models import Mode, Origin, Receipt, ResourceEntry, Revision
from documents.models.writing import writing
from documents.queries.published import by_ids
from ingest.derived import resources
from ingest.derived.batches import DataFault
from ingest.register import from_configurations, records
from ingest.register.records import RegisterEntry
from ingest.tables.resources.loading import entries_in


def restore() -> Iterator[DataFault]:
    """Repair the entries whose `unstated` is null, and yield a fault for each that changes."""
    unrecorded = ResourceEntry.objects.filter(unstated__isnull=True)
    if not unrecorded.exists():
        return
    replay = _Replay()
    for codes in resources.in_batches():
        with writing():
            faults = _restore_batch(unrecorded.filter(resource__among=codes), replay)
        yield from faults


class _Replay:
    """The entries that all stored tables and uploaded configurations give, read again in order."""

    def __init__(self) -> None:
        self.entries = defaultdict[str, list[RegisterEntry]](list)
        # These are the times at which an entry was stated, by its resource and `valid_from`.
        self.stated_at = defaultdict[tuple[str, datetime], set[datetime]](set)

        uploaded = Revision.objects.filter(kind=CONFIGURATION.kind, mode=Mode.SUBMIT)
        revision_by_receipt = dict(uploaded.values_list("receipt", "id"))
        imports = Receipt.objects.filter(mode=Mode.IMPORT).values_list("id", flat=True)
        without_revision = imports.difference(Revision.objects.values("receipt"))
        for receipt_id in sorted([*revision_by_receipt, *without_revision]):
            if receipt_id in revision_by_receipt:
                self._add_configuration(revision_by_receipt[receipt_id])
            else:
                self._add_table(Receipt.objects.get(id=receipt_id))

    def _add_configuration(self, revision_id: int) -> None:
        (published,) = by_ids([revision_id], masked=False)
        notice = published.notice
        for code, _, entry in from_configurations.records_in(notice, published.published_at):
            self._add(code, entry, notice.created_at)

    def _add_table(self, receipt: Receipt) -> None:
        try:
            entries_by_code = entries_in(receipt.content, receipt.received_at)
        except (Unreadable, zlib.error):
            return  # Not every such receipt is a table, and `verify` reports damaged ones.
        for code, entries in entries_by_code.items():
            for entry in entries:
                self._add(code, entry, receipt.received_at)

    def _add(self, code: str, entry: RegisterEntry, stated_at: datetime) -> None:
        self.entries[code] = records.by_date([*self.entries[code], entry], RegisterEntry.after)
        self.stated_at[code, entry.valid_from].add(stated_at)


def _restore_batch(unrecorded: QuerySet[ResourceEntry], replay: _Replay) -> list[DataFault]:
    entered = unrecorded.filter(origin=Origin.ENTERED)
    to_restore = set(entered.values_list("resource", "valid_from"))
    stored = records.stored_entries({code for code, _ in to_restore}, Origin.ENTERED)
    imported = records.stored_entries(stored, Origin.CONFIGURATION)

    faults = []
    for code, history in stored.items():
        replayed = {entry.valid_from: entry for entry in replay.entries[code]}
        for index, entry in enumerate(history):
            key = (code, entry.valid_from)
            # An entry with another time stamp has since been edited by the operator.
            if key not in to_restore or entry.stated_at not in replay.stated_at[key]:
                continue
            history[index] = _restored(entry, replayed[entry.valid_from], imported[code])
            if history[index].description != entry.description:
                faults.append(DataFault(code, "a table had changed what it left out", mended=True))
    records.replace_entries(stored, Origin.ENTERED)
    unrecorded.update(unstated=[])
    return faults


def _restored(
    stored: RegisterEntry, replayed: RegisterEntry, imported: list[RegisterEntry]
) -> RegisterEntry:
    """Return the stored entry with its lost values filled in from the replayed one.

    A value that was only copied from an import is left out, so that a later import can change it.
    """
    values = stored.description.over(replayed.description)._asdict()
    for field in replayed.unstated:
        imported_values = [getattr(entry.description, field) for entry in imported]
        if values[field] in imported_values:
            values[field] = None
    still_unstated = []
    for field in replayed.unstated:
        if values[field] is None:
            still_unstated.append(field)
    unstated = tuple(still_unstated)
    return replayed._replace(description=records.Description(**values), unstated=unstated)
