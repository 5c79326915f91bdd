"""What follows for stored notices when the register changes. Use it inside `writing()`."""

from collections.abc import Collection

from documents.models import Revision, Series, SeriesAsset
from documents.models.series import naming
from ingest.register import aliases, from_notices, placements, sizing
from ingest.stages import copies, settling, without_codes


def follow_entries(codes: Collection[str], **_: object) -> None:
    """Resize the notices on these resources. This receives `records.entries_changed`."""
    settling.follow_register(codes)
    resized = sizing.resize_notices_on(codes)
    if resized:  # Notices may be copies because of their MW.
        documents = Revision.objects.filter(id__among=resized).values_list("document", flat=True)
        copies.relink(set(documents))


def follow_identities() -> None:
    """Follow a change to what is said of aliases, or to which resources are described or secret."""
    follow_aliases()
    from_notices.forget_the_confidential()
    copies.relink(without_codes.affected_by_restrictions())


def follow_aliases() -> None:
    """Decide anew which codes are aliases, and update all that depends on those that changed."""
    codes = aliases.recompute()
    if not codes:
        return
    from_notices.relearn(codes)
    placements.recompute(codes)
    settling.follow_register(codes)
    sizing.resize_notices_on(codes)

    on_plants_and_units = Series.objects.filter(naming(codes))
    documents = set(on_plants_and_units.values_list("revision__document", flat=True))
    on_assets = SeriesAsset.objects.filter(resource__among=codes)
    documents.update(on_assets.values_list("series__revision__document", flat=True))
    copies.relink(documents)
