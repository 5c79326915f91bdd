"""Entries that do not record which columns their table had.

Such an entry has lost what its table left out. The tables are kept, so replaying them tells.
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
from ingest.tables.loading import entries_in


def restore() -> Iterator[Fault]:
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
                    # With another stamp, the operator has edited it since.
                    key = code, entry.valid_from
                    if key in waiting and entry.stated_at in stamps[key]:
                        history[index] = _restored(entry, said[entry.valid_from], imported[code])
                        if history[index].description != entry.description:
                            faults.append(Fault(code, "a table had changed what it left out", True))
            records.replace_entries(stored, Origin.ENTERED)
            own.update(unstated=[])
        yield from faults


def _replay() -> Iterator[tuple[str, Entry, datetime]]:
    """What tables and uploaded configurations have said, in order, each with its time stamp."""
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
        with suppress(Unreadable, Damaged):  # Not every one is a table. `verify` names damage.
            for code, entries in entries_in(receipt.content, receipt.received_at).items():
                yield from ((code, entry, receipt.received_at) for entry in entries)


def _restored(stored: Entry, said: Entry, imported: list[Entry]) -> Entry:
    """What was only copied from an import is left to the import, which may change it."""
    values = stored.description.over(said.description)._asdict()
    for field in said.unstated:
        if any(getattr(other.description, field) == values[field] for other in imported):
            values[field] = None
    unstated = tuple(field for field in said.unstated if values[field] is None)
    return said._replace(description=records.Description(**values), unstated=unstated)
