"""The repair of register entries that do not record which columns their resource table had.

Such an entry has lost the values that its table had no column for. The tables are kept as receipts,
so replaying them recovers those values.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from zlib import error as Damaged

from documents.formats.configuration import CONFIGURATION
from documents.formats.findings import Unreadable
from documents.models import Mode, Origin, Receipt, ResourceEntry, Revision
from documents.models.writing import writing
from documents.queries.published import by_ids
from ingest.derived import resources
from ingest.derived.batches import Fault
from ingest.register import from_configurations, records
from ingest.register.records import Entry
from ingest.tables.resources.loading import entries_in


def restore() -> Iterator[Fault]:
    """Repair the entries whose `unstated` is null, and yield a fault for each that changes."""
    unrecorded = ResourceEntry.objects.filter(unstated__isnull=True)
    if not unrecorded.exists():
        return
    replayed = defaultdict[str, list[Entry]](list)
    stamps = defaultdict[tuple[str, datetime], set[datetime]](set)
    for code, entry, stamp in _replay():
        replayed[code] = records.by_date([*replayed[code], entry], Entry.after)
        stamps[code, entry.valid_from].add(stamp)
    for codes in resources.in_batches():
        with writing():
            own = unrecorded.filter(resource__among=codes)
            waiting = set(own.filter(origin=Origin.ENTERED).values_list("resource", "valid_from"))
            stored = records.stored_entries({code for code, _ in waiting}, Origin.ENTERED)
            imported = records.stored_entries(stored, Origin.CONFIGURATION)
            faults = []
            for code, history in stored.items():
                said = {entry.valid_from: entry for entry in replayed[code]}
                for index, entry in enumerate(history):
                    # An entry with another time stamp has since been edited by the operator.
                    key = code, entry.valid_from
                    if key in waiting and entry.stated_at in stamps[key]:
                        history[index] = _restored(entry, said[entry.valid_from], imported[code])
                        if history[index].description != entry.description:
                            faults.append(Fault(code, "a table had changed what it left out", True))
            records.replace_entries(stored, Origin.ENTERED)
            own.update(unstated=[])
        yield from faults


def _replay() -> Iterator[tuple[str, Entry, datetime]]:
    """Yield the code, entry and time stamp from each table and uploaded configuration, in order."""
    uploaded = Revision.objects.filter(kind=CONFIGURATION.kind, mode=Mode.SUBMIT)
    configurations = dict(uploaded.values_list("receipt", "id"))
    imports = Receipt.objects.filter(mode=Mode.IMPORT).values_list("id", flat=True)
    for id in sorted([*configurations, *imports.difference(Revision.objects.values("receipt"))]):
        if id in configurations:
            (one,) = by_ids([configurations[id]], masked=False)
            for code, _, entry in from_configurations.records_in(one.notice, one.published_at):
                yield code, entry, one.notice.created_at
            continue
        receipt = Receipt.objects.get(id=id)
        # Not every such receipt is a table, and `verify` reports damaged ones.
        with suppress(Unreadable, Damaged):
            for code, entries in entries_in(receipt.content, receipt.received_at).items():
                yield from ((code, entry, receipt.received_at) for entry in entries)


def _restored(stored: Entry, said: Entry, imported: list[Entry]) -> Entry:
    """Return the stored entry with its lost values filled in from the replayed one.

    A value that was only copied from an import is left out, so that a later import can change it.
    """
    values = stored.description.over(said.description)._asdict()
    for field in said.unstated:
        if any(getattr(other.description, field) == values[field] for other in imported):
            values[field] = None
    unstated = tuple(field for field in said.unstated if values[field] is None)
    return said._replace(description=records.Description(**values), unstated=unstated)
