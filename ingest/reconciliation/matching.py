"""Finding a provider's uploads, and the notices of ENTSO-E that may be the same events.

ENTSO-E shows a notice under an id of its own, so no mRID can be read back. An outage is matched by
its `Copy` links, which go by resource, nature and times. Two sorts of notice have no such links,
and are matched by what ENTSO-E does show, again in any revision of each:

- A grid outage whose assets are restricted or not named goes by its type, nature, borders, other
  assets, area and times.
- Market information goes by its text, area and start.
"""

from collections import defaultdict
from collections.abc import Collection
from datetime import datetime
from itertools import product

from django.db.models import Max, Q, QuerySet

from documents.formats import kinds
from documents.formats.market_information import MARKET_INFORMATION
from documents.formats.notice import OFFSHORE, TRANSMISSION, Notice
from documents.formats.outage import OUTAGE
from documents.formats.periods import FOREVER, MINUTE
from documents.formats.sources import PLATFORM, UPLOAD
from documents.models import Copy, Mode, Party, Resource, Revision, Series, SeriesAsset
from documents.models.confidentiality import secret
from documents.models.lineage import RevisionQuerySet
from documents.models.series import naming
from documents.queries import providers
from documents.queries.aliases import all_aliases
from documents.queries.areas import Atlas
from documents.queries.published import Published, by_ids
from ingest.mirror.queries import FOLLOWED
from ingest.stages.differences import NoticeComparer, are_the_same_minute, text_of

KINDS = (OUTAGE.kind, MARKET_INFORMATION.kind)
MAY_LACK_CODES = (TRANSMISSION, OFFSHORE, "B47")


def uploads_of(provider: Party) -> RevisionQuerySet:
    """Return every revision that the provider has uploaded of a type that can be read back."""
    own = Revision.objects.filter(document__sender=provider)
    return own.filter(kind__in=KINDS, mode=Mode.SUBMIT)


def from_entsoe() -> RevisionQuerySet:
    """Return the revisions that ENTSO-E has published.

    Its files may have been imported before the mirror met them, so `mirrored` does not find all.
    An imported file that names a provider as its sender is that provider's own, and proves nothing.
    """
    mirrored = Q(receipt__mirrored=True, document__source__in=(PLATFORM.name, UPLOAD.name))
    imported = Q(document__source=PLATFORM.name, document__sender__is_provider=False)
    revisions = Revision.objects.filter(type__in=FOLLOWED, mode=Mode.IMPORT, redundant=False)
    return revisions.filter(mirrored | imported)


def own_codes(provider: Party) -> set[str]:
    """Return every code of the provider's resources."""
    return all_aliases().all_codes(providers.resources(provider).values_list("code", flat=True))


def hidden_codes() -> set[str]:
    return set(Resource.objects.filter(secret()).values_list("code", flat=True))


def documents_on(codes: Collection[str]) -> set[str]:
    """Return the ids of the documents of which any revision names one of these resources."""
    series = Series.objects.filter(naming(codes))
    assets = SeriesAsset.objects.filter(resource__among=codes)
    ids = set(series.values_list("revision__document", flat=True))
    return ids.union(assets.values_list("series__revision__document", flat=True))


def copy_links(provider: Party) -> QuerySet[Copy]:
    return Copy.objects.filter(document__sender=provider)


def newest_revision_ids(provider: Party) -> list[int | None]:
    """Return numbers of which one rises whenever a revision arrives that bears on the provider."""
    documents = documents_on(own_codes(provider))
    documents.update(copy_links(provider).values_list("other", flat=True))
    groups = [uploads_of(provider), Revision.objects.filter(document__among=documents)]
    if uploads_of(provider).filter(type__in=MAY_LACK_CODES).exists():
        groups.append(Revision.objects.filter(kind__in=KINDS, type__in=MAY_LACK_CODES))
    return [revisions.aggregate(newest=Max("id"))["newest"] for revisions in groups]


def load_latest(revisions: RevisionQuerySet) -> dict[str, Published]:
    """Load each document's last revision among these, by the document's id."""
    latest_ids = dict(revisions.oldest_first().values_list("document", "id"))
    return {published.id: published for published in by_ids(latest_ids.values(), masked=False)}


def links_without_codes(
    uploads: RevisionQuerySet, comparer: NoticeComparer
) -> set[tuple[str, str]]:
    """Return the ids of each upload and notice of ENTSO-E that match, though no `Copy` says so."""
    by_likeness = defaultdict(list)
    starts = []
    revision_ids = uploads.filter(type__in=MAY_LACK_CODES).values_list("id", flat=True)
    for upload in by_ids(revision_ids, masked=False):
        if _lacks_codes(upload.notice, comparer):
            starts.append(upload.notice.start_at)
            for minute in _minutes_around(upload.notice.start_at):
                by_likeness[_likeness(upload.notice, comparer), minute].append(upload)

    links = set()
    atlas = Atlas()
    for other in _starting_near(starts):
        key = _likeness(other.notice, comparer), _minute(other.notice.start_at)
        for upload in by_likeness.get(key, ()):
            same_times = _have_the_same_times(upload.notice, other.notice)
            if same_times and _share_an_area(upload, other, atlas):
                links.add((upload.id, other.id))
    return links


def _is_known_by_text(notice: Notice) -> bool:
    return kinds.KINDS[notice.kind].known_by_text


def _lacks_codes(notice: Notice, comparer: NoticeComparer) -> bool:
    for series in notice.series:
        if not series.assets or len(comparer.shown_codes(series)) < len(series.assets):
            return True
    return _is_known_by_text(notice)


def _likeness(notice: Notice, comparer: NoticeComparer) -> tuple[object, ...]:
    """Return what two such notices of one event have in common, besides their times and areas."""
    if _is_known_by_text(notice):
        return notice.type, text_of(notice)
    places = set()
    for series in notice.series:
        for code in comparer.shown_codes(series) or [""]:
            places.add((code, series.out_area, series.in_area))
    return notice.type, notice.planned, frozenset(places)


def _have_the_same_times(notice: Notice, other: Notice) -> bool:
    if not are_the_same_minute(notice.start_at, other.start_at):
        return False
    return _is_known_by_text(notice) or are_the_same_minute(notice.end_at, other.end_at)


def _share_an_area(upload: Published, other: Published, atlas: Atlas) -> bool:
    if not upload.areas or not other.areas:
        return True
    return any(atlas.related(*pair) for pair in product(upload.areas, other.areas))


def _minute(instant: datetime) -> int:
    return int(instant.timestamp() // 60)


def _minutes_around(instant: datetime) -> tuple[int, int, int]:
    minute = _minute(instant)
    return minute - 1, minute, minute + 1


def _starting_near(starts: list[datetime]) -> list[Published]:
    """Return ENTSO-E's revisions that may lack codes, and start about when one of these does."""
    if not starts:
        return []
    minutes: set[int] = set()
    for start in starts:
        minutes.update(_minutes_around(start))
    window = min(starts) - MINUTE, min(max(starts), FOREVER - MINUTE) + MINUTE
    in_window = from_entsoe().filter(
        kind__in=KINDS, type__in=MAY_LACK_CODES, start_at__range=window
    )
    revision_ids = []
    for revision_id, start in in_window.values_list("id", "start_at"):
        if _minute(start) in minutes:
            revision_ids.append(revision_id)
    return by_ids(revision_ids, masked=False)
