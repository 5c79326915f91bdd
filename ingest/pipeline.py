"""The one way in: read, check, store."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from django.utils import timezone

from documents.formats.findings import Finding
from documents.models.writing import writing
from ingest.checking import Checked, check
from ingest.sources import Source
from ingest.store import Filing

# A batch is one transaction. It is kept small, because uploads wait for it.
BATCH_DOCUMENTS = 250
BATCH_BYTES = 2 * 1024 * 1024


@dataclass(frozen=True, slots=True)
class Outcome:
    """What became of a file. It is only handed out once that is committed."""

    name: str
    result: Literal["stored", "unchanged", "refused"]
    id: str | None = None
    refusals: tuple[Finding, ...] = ()
    flags: tuple[str, ...] = ()


def import_documents(sources: Iterable[Source], now: datetime | None = None) -> Iterator[Outcome]:
    """Import what was published elsewhere. Yields one outcome for each source, in order."""
    batch: list[Checked] = []
    size = 0
    for source in sources:
        if source.fault:
            batch.append(Checked(source.name, b"", upload=False, findings=[source.fault]))
        else:
            batch.append(check(source.name, source.data, upload=False))
        size += len(source.data)
        if len(batch) >= BATCH_DOCUMENTS or size >= BATCH_BYTES:
            yield from _store(batch, now)
            batch, size = [], 0
    if batch:
        yield from _store(batch, now)


def _store(batch: list[Checked], now: datetime | None) -> list[Outcome]:
    outcomes = []
    with writing():
        filing = Filing(batch, now or timezone.now())
        for checked in batch:
            if refusals := checked.refusals:
                outcomes.append(Outcome(checked.name, "refused", refusals=tuple(refusals)))
                continue
            id, news = filing.file(checked)
            result: Literal["stored", "unchanged"] = "stored" if news else "unchanged"
            outcomes.append(Outcome(checked.name, result, id, flags=tuple(checked.flags)))
        filing.save()
    return outcomes
