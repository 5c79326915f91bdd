"""Finding a provider's uploads, and the notices of ENTSO-E that may be the same events.

ENTSO-E shows a notice under an id of its own, so no mRID can be read back. An outage is matched by
its `Copy` links, which go by resource, nature and times. A notice without codes has such a link
only if it has agreed in everything, so it is also matched by `stages/without_codes.alike`.
"""

from collections.abc import Collection

from django.db.models import Max, Q, QuerySet

from documents.formats.sources import PLATFORM, UPLOAD
from documents.models import Copy, Mode, Party, Revision, Series, SeriesAsset
from documents.models.lineage import RevisionQuerySet
from documents.models.series import naming
from documents.queries import providers
from documents.queries.aliases import all_aliases
from documents.queries.published import Published, by_ids
from ingest.mirror.queries import FOLLOWED
from ingest.stages.differences import NoticeComparer
from ingest.stages.without_codes import KINDS, MAY_LACK_CODES, alike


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
    """Return the ids of each upload and notice of ENTSO-E that are alike, copies or not."""
    revision_ids = uploads.filter(type__in=MAY_LACK_CODES).values_list("id", flat=True)
    return {(upload.id, other.id) for upload, other in alike(revision_ids, from_entsoe(), comparer)}
