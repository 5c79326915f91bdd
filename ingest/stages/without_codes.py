"""Matching an upload with ENTSO-E's notice of it, where no resource's code can do that.

ENTSO-E shows a notice under an id of its own, and never gets the code of a restricted asset. So two
sorts of upload are *alike* to a notice of ENTSO-E by what is left:

- A grid outage whose assets are restricted or not named goes by its type, nature, borders, other
  assets, area and times.
- Market information goes by its text, area and start.

That is enough to compare them. It is not enough to hide one, as two restricted lines of a border
may go out together. So they are **copies** only if some revision of each also has the same figures,
or the same end. Say an upload leaves 400 MW from France to Belgium, on a restricted line. ENTSO-E's
notice of those hours without any asset is its copy if it leaves 400 MW, and not if it leaves 300.

A link rests on what the public sees of both notices, so it tells nothing about a restricted asset.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import replace
from datetime import datetime
from itertools import product

from django.db.models import Exists, OuterRef, Q

from documents.formats.market_information import MARKET_INFORMATION
from documents.formats.notice import OFFSHORE, TRANSMISSION, Notice
from documents.formats.outage import OUTAGE
from documents.formats.periods import FOREVER, MINUTE
from documents.formats.sources import PLATFORM, UPLOAD
from documents.models import Copy, Document, Mode, Resource, Revision, SeriesAsset
from documents.models.confidentiality import secret
from documents.models.lineage import RevisionQuerySet
from documents.queries.aliases import AliasDirectory, all_aliases
from documents.queries.areas import Atlas
from documents.queries.downloads import PLACEHOLDER
from documents.queries.published import Published, by_ids
from ingest.stages.differences import NoticeComparer, are_the_same_minute, text_of

KINDS = (OUTAGE.kind, MARKET_INFORMATION.kind)
MAY_LACK_CODES = (TRANSMISSION, OFFSHORE, "B47")


def hidden_codes() -> set[str]:
    return set(Resource.objects.filter(secret()).values_list("code", flat=True))


def find_copies(document_ids: Collection[str]) -> list[tuple[int, int]]:
    """Return the ids of each uploaded revision and its copy, where either is of these documents."""
    own = Revision.objects.filter(document__among=document_ids, type__in=MAY_LACK_CODES)
    starts = list(own.values_list("start_at", flat=True))
    if not starts or not _has_uploads():
        return []

    aliases = all_aliases()
    comparer = NoticeComparer(aliases, hidden_codes())
    uploads = _starting_near(Revision.objects.filter(mode=Mode.SUBMIT), starts)
    from_entsoe = Revision.objects.filter(
        mode=Mode.IMPORT, document__source=PLATFORM.name, redundant=False
    )
    atlas = Atlas()
    wanted = set(document_ids)
    pairs = []
    for upload, other in alike(uploads, from_entsoe, comparer):
        if upload.id == other.id or wanted.isdisjoint((upload.id, other.id)):
            continue
        if not _asset_codes(other.notice, aliases) <= _asset_codes(upload.notice, aliases):
            continue  # It names a restricted asset after all, and another one.
        if _may_stand_for(upload, other, comparer, atlas):
            pairs.append((upload.sequence, other.sequence))
    return pairs


def affected_by_restrictions() -> set[str]:
    """Return the uploads whose links may change when an asset is restricted, or no longer is."""
    assets = SeriesAsset.objects.filter(
        series__revision__mode=Mode.SUBMIT, series__revision__type__in=MAY_LACK_CODES
    )
    in_copy = SeriesAsset.objects.filter(
        series__revision__document=OuterRef("other"), resource=OuterRef(OuterRef("resource"))
    )
    copies_lacking_it = Copy.objects.filter(
        ~Exists(in_copy), document=OuterRef("series__revision__document")
    )
    affected = assets.filter(Q(resource__among=hidden_codes()) | Exists(copies_lacking_it))
    return set(affected.values_list("series__revision__document", flat=True))


def alike(
    upload_ids: Iterable[int], others: RevisionQuerySet, comparer: NoticeComparer
) -> Iterator[tuple[Published, Published]]:
    """Yield each of these uploaded revisions that lacks codes, with each alike one of `others`."""
    by_likeness = defaultdict(list)
    starts = []
    for upload in by_ids(upload_ids, masked=False):
        if _lacks_codes(upload.notice, comparer):
            starts.append(upload.notice.start_at)
            for minute in _minutes_around(upload.notice.start_at):
                by_likeness[_likeness(upload.notice, comparer), minute].append(upload)

    atlas = Atlas()
    for other in by_ids(_starting_near(others, starts), masked=False):
        key = _likeness(other.notice, comparer), _minute(other.notice.start_at)
        for upload in by_likeness.get(key, ()):
            same_times = _have_the_same_times(upload.notice, other.notice)
            if same_times and _share_an_area(upload, other, atlas):
                yield upload, other


def _has_uploads() -> bool:
    """Say whether the portal has any upload of these kinds, which indexes answer at once."""
    if Document.objects.filter(kind__in=KINDS, source=UPLOAD.name).exists():
        return True
    return Document.objects.filter(taken_over_at__isnull=False).exists()


def _may_stand_for(
    upload: Published, other: Published, comparer: NoticeComparer, atlas: Atlas
) -> bool:
    """Say whether the upload may count in the place of a notice that it is alike to."""
    for area in other.areas:
        if atlas.with_parts([area]).isdisjoint(upload.areas):
            return False  # A reader who asks for that area would find neither.
    # Copies may differ in status, and the figures of a cancelled notice must be compared too.
    here = replace(upload.notice, status="active")
    there = replace(other.notice, status="active")
    return not comparer.details(here, there)


def _asset_codes(notice: Notice, aliases: AliasDirectory) -> set[str]:
    codes = set()
    for series in notice.series:
        for asset in series.assets:
            if asset.resource and asset.resource != PLACEHOLDER.resource:
                codes.add(aliases.main(asset.resource))
    return codes


def _lacks_codes(notice: Notice, comparer: NoticeComparer) -> bool:
    for series in notice.series:
        if not series.assets or len(comparer.shown_codes(series)) < len(series.assets):
            return True
    return notice.declaration.known_by_text


def _likeness(notice: Notice, comparer: NoticeComparer) -> tuple[object, ...]:
    """Return what two such notices of one event have in common, besides their times and areas."""
    if notice.declaration.known_by_text:
        return notice.type, text_of(notice)
    places = set()
    for series in notice.series:
        for code in comparer.shown_codes(series) or [""]:
            places.add((code, series.out_area, series.in_area))
    return notice.type, notice.planned, frozenset(places)


def _have_the_same_times(notice: Notice, other: Notice) -> bool:
    if not are_the_same_minute(notice.start_at, other.start_at):
        return False
    return notice.declaration.known_by_text or are_the_same_minute(notice.end_at, other.end_at)


def _share_an_area(upload: Published, other: Published, atlas: Atlas) -> bool:
    if not upload.areas or not other.areas:
        return True
    return any(atlas.related(*pair) for pair in product(upload.areas, other.areas))


def _minute(instant: datetime) -> int:
    return int(instant.timestamp() // 60)


def _minutes_around(instant: datetime) -> tuple[int, int, int]:
    minute = _minute(instant)
    return minute - 1, minute, minute + 1


def _starting_near(revisions: RevisionQuerySet, starts: list[datetime]) -> list[int]:
    """Return the ids of the revisions that may lack codes, and start about at one of `starts`."""
    if not starts:
        return []
    minutes: set[int] = set()
    for start in starts:
        minutes.update(_minutes_around(start))
    window = min(starts) - MINUTE, min(max(starts), FOREVER - MINUTE) + MINUTE
    in_window = revisions.filter(kind__in=KINDS, type__in=MAY_LACK_CODES, start_at__range=window)
    revision_ids = []
    for revision_id, start in in_window.values_list("id", "start_at"):
        if _minute(start) in minutes:
            revision_ids.append(revision_id)
    return revision_ids
