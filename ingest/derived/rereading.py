"""Reading stored revisions again from their receipts, after a source's reader has been corrected.

An upgrade does this before it rebuilds. It can be stopped, and goes on where it was.
"""

from collections.abc import Iterator, Sequence

from django.db.models.functions import Length

from documents.formats.sources import READERS, reader_of
from documents.models import Area, Mode, Origin, PendingRebuild, Revision
from documents.models.writing import update, writing
from ingest.backfills import loading_history
from ingest.checking import Checked, check
from ingest.derived import documents
from ingest.derived.batches import DataFault, batches
from ingest.pipeline import import_documents
from ingest.register import from_notices, records
from ingest.register.records import Claim
from ingest.sources import Source
from ingest.stages import carrying
from ingest.stages.rewriting import RevisionContent, rewrite

_AT_ONCE = 500


def reread(pending: PendingRebuild) -> Iterator[DataFault]:
    """Correct the revisions that a source's reader made, and yield those that it now refuses."""
    for ids in documents.in_batches(pending.after):
        revisions = Revision.objects.filter(
            document__among=ids, mode=Mode.IMPORT, version__in=READERS
        )
        sizes = revisions.values_list("id", Length("receipt__compressed"))
        for revision_ids in batches(sizes, _AT_ONCE):
            with writing():
                faults, further_parts = _correct(revision_ids)
            yield from faults
            yield from _import(further_parts)
        PendingRebuild.objects.filter(id=pending.id).update(after=ids[-1])
    PendingRebuild.objects.filter(id=pending.id).update(after="", reread=False)


def _correct(ids: Sequence[int]) -> tuple[list[DataFault], list[Source]]:
    """Rewrite these revisions. Return the faults, and any others that their receipts hold."""
    faults: list[DataFault] = []
    further_parts: list[Source] = []
    readable: list[Checked] = []
    contents = {}
    columns = []
    for revision in Revision.objects.filter(id__among=ids).select_related("receipt"):
        checked = check(revision.receipt.name, revision.receipt.content, version=revision.version)
        if checked.notice is None:
            cause = checked.refusals[0].text
            faults.append(DataFault(str(revision), f"it stays as it was first read. {cause}"))
            continue
        starts = carrying.profile_starts(checked.notice, checked.source)
        contents[revision.id] = RevisionContent(checked.notice, starts)
        columns.append((revision.id, checked.fingerprint(), checked.flags))
        readable.append(checked)
        further_parts += _parts_of(checked)

    _register_areas_and_resources(readable)
    rewrite(contents)
    update(Revision, ("fingerprint", "flags"), columns)
    return faults, further_parts


def _parts_of(checked: Checked) -> list[Source]:
    """Return the parts of a receipt that its corrected reader takes for several documents."""
    reader = reader_of(checked.version)
    parts = reader.recut(checked.data) if reader and reader.recut else []
    if len(parts) < 2:
        return []
    sources = []
    for part in parts:
        sources.append(Source(checked.name, part, version=checked.version))
    return sources


def _import(parts: list[Source]) -> Iterator[DataFault]:
    """Import each by itself, as several may hold rows of one revision. A repeat changes nothing."""
    if not parts:
        return
    with loading_history():
        for part in parts:
            (outcome,) = import_documents([part])
            for refusal in outcome.refusals:
                yield DataFault(part.name, f"a part of it cannot be read. {refusal.text}")


def _register_areas_and_resources(readable: list[Checked]) -> None:
    """Give the new rows their areas and resources. The rebuild learns the rest."""
    imported = []
    for checked in readable:
        notice = checked.notice
        assert notice is not None
        records.ensure(Area, notice.areas())
        for series in notice.series:
            imported.append(
                from_notices.ImportedSeries(notice.type, notice.status, notice.created_at, series)
            )
    kinds = from_notices.ResourceMentions(imported).kinds
    claims = {}
    for code, kind in kinds.items():
        claims[code] = Claim(kind)
    records.claim(claims, Origin.NOTICE)
