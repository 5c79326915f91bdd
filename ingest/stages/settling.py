"""Decides what a message leaves open, from the register and from its other versions.

**Unit or plant.** ACER's messages name an asset, and do not say which it is. One is stored as a
unit's outage (A80), and becomes a plant's (A77) while the register knows its code as a plant's.
Take 300 MW out on plant P, and 100 MW out on its unit U. While the register knows neither, they are
two units, and the total is 400 MW. Once it has U in P, the total is 300 MW, whichever came first.

**Dismissed or superseded.** These platforms also mark a version as dismissed when the next one
replaces it. So a dismissed version with a higher one after it was active for as long as it counted.

The fingerprint stays that of the message as it was read, so a repeat is still recognised. Use this
inside `writing()`.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from dataclasses import replace
from datetime import datetime

from django.db.models import Exists, OuterRef, Q, QuerySet

from documents.formats.notice import GENERATION, PRODUCTION, Notice
from documents.formats.outage import OUTAGE
from documents.formats.sources import READERS
from documents.formats.sources.declaration import DataSource
from documents.models import Document, Resource, ResourceKind, Revision, Series
from documents.models.series import naming
from documents.queries.aliases import all_aliases
from documents.queries.published import as_stored
from ingest.register import from_notices
from ingest.stages import copies
from ingest.stages.rewriting import RevisionContent, rewrite

_AT_ONCE = 500


def _versions_where(has_habit: Callable[[DataSource], bool]) -> list[str]:
    versions = []
    for version, source in READERS.items():
        if has_habit(source):
            versions.append(version)
    return versions


# These are versions of readers, as `Revision.version` has them.
_NAMING_PLANTS_AS_UNITS = _versions_where(lambda source: source.names_plants_as_units)
_DISMISSING_SUPERSEDED = _versions_where(lambda source: source.dismisses_superseded)


def follow_register(codes: Collection[str]) -> None:
    """Settle the messages on resources of which the register may have learned something."""
    if not codes:
        return
    sources = {READERS[version].name for version in _NAMING_PLANTS_AS_UNITS}
    if not Document.objects.filter(kind=OUTAGE.kind, source__in=sources).exists():
        return  # An index answers this, and most portals have none.
    series = Series.objects.filter(naming(all_aliases().all_codes(codes)))
    _correct(_of_wrong_type(series), set())


def settle(document_ids: Collection[str]) -> None:
    """Settle all the revisions of these documents."""
    if document_ids:
        series = Series.objects.filter(revision__document__among=document_ids)
        _correct(_of_wrong_type(series), _only_superseded(document_ids))


def unsettled(document_ids: Collection[str]) -> set[int]:
    """Return the ids of the revisions that `settle` would change."""
    series = Series.objects.filter(revision__document__among=document_ids)
    return _of_wrong_type(series) | _only_superseded(document_ids)


def as_it_was_read(stored: Notice, read: Notice, source: DataSource) -> Notice:
    """Undo what may have been settled of a stored notice, given what its receipt says."""
    if source.names_plants_as_units and (stored.type, read.type) == (PRODUCTION, GENERATION):
        stored = _with_other_type(stored)
    if source.dismisses_superseded and stored.status == "active":
        stored = replace(stored, status=read.status)
    return stored


def _of_wrong_type(series: QuerySet[Series]) -> set[int]:
    """Return the revisions that are on a plant as a unit's outage, or the other way round."""
    of_messages = series.filter(
        revision__version__in=_NAMING_PLANTS_AS_UNITS,
        revision__type__in=(PRODUCTION, GENERATION),
    )
    rows = list(of_messages.values_list("revision", "revision__type", "plant", "unit"))
    if not rows:
        return set()
    aliases = all_aliases()
    codes = {aliases.main(plant or unit or "") for _, _, plant, unit in rows}
    plants = Resource.objects.filter(code__among=codes, kind=ResourceKind.PRODUCTION)
    plant_codes = set(plants.values_list("code", flat=True))

    wrong = set()
    for revision_id, type, plant, unit in rows:
        is_on_a_plant = aliases.main(plant or unit or "") in plant_codes
        if is_on_a_plant != (type == PRODUCTION):
            wrong.add(revision_id)
    return wrong


def _only_superseded(document_ids: Collection[str]) -> set[int]:
    """Return the dismissed revisions that have a higher version after them."""
    higher = Revision.objects.filter(document=OuterRef("document"), number__gt=OuterRef("number"))
    dismissed = Revision.objects.filter(
        ~Q(status="active"),
        Exists(higher),
        document__among=document_ids,
        version__in=_DISMISSING_SUPERSEDED,
    )
    return set(dismissed.values_list("id", flat=True))


def _with_other_type(notice: Notice) -> Notice:
    """Turn an outage of a unit into one of a plant with that code, or back."""
    all_series = []
    for series in notice.series:
        swapped = replace(
            series,
            plant=series.unit,
            plant_name=series.unit_name,
            unit=series.plant,
            unit_name=series.plant_name,
        )
        all_series.append(swapped)
    type = GENERATION if notice.type == PRODUCTION else PRODUCTION
    return replace(notice, type=type, series=tuple(all_series))


def _correct(of_wrong_type: set[int], superseded: set[int]) -> None:
    """Rewrite these revisions, and bring up to date what follows from them."""
    ids = sorted(of_wrong_type | superseded)
    if not ids:
        return
    document_ids = set()
    codes = set()
    for first in range(0, len(ids), _AT_ONCE):
        batch = ids[first : first + _AT_ONCE]
        profile_starts = _profile_starts(batch)
        contents = {}
        for stored in as_stored(batch):
            notice = stored.notice
            if stored.sequence in of_wrong_type:
                notice = _with_other_type(notice)
            if stored.sequence in superseded:
                notice = replace(notice, status="active")
            contents[stored.sequence] = RevisionContent(notice, profile_starts[stored.sequence])
            document_ids.add(stored.id)
            for series in notice.series:
                if series.resource:
                    codes.add(series.resource)
        rewrite(contents)

    _note_mixed_types(document_ids)
    from_notices.relearn(all_aliases().all_codes(codes))
    copies.relink(document_ids)


def _profile_starts(revision_ids: list[int]) -> defaultdict[int, list[datetime | None]]:
    starts = defaultdict(list)
    series = Series.objects.filter(revision__among=revision_ids).order_by("id")
    for revision_id, start in series.values_list("revision", "profile_start_at"):
        starts[revision_id].append(start)
    return starts


def _note_mixed_types(document_ids: Iterable[str]) -> None:
    other_type = Revision.objects.filter(document=OuterRef("document")).exclude(
        type=OuterRef("type")
    )
    mixed = Revision.objects.filter(Exists(other_type), document=OuterRef("id"))
    Document.objects.filter(id__among=document_ids).update(retyped=Exists(mixed))
