"""Finding revisions by their flags, and by the doubts that they put on a total.

Most flags are stored with a revision. A few depend on what came later, and `published` works those
out for a notice that is shown. This module says the same in SQL, for the filter `flag`.
"""

from collections.abc import Iterable
from datetime import datetime

from django.db.models import Exists, OuterRef, Q, QuerySet

from documents.formats.notice import GENERATION, PRODUCTION
from documents.formats.periods import LATEST
from documents.models import Copy, PossibleCopy, Replacement, Revision, Series
from documents.models.lengths import IsOpenEnded
from documents.models.series import OVERRULED

NO_NOMINAL_POWER = "no-nominal-power"
ABOVE_REGISTER = "above-register"
OPEN_ENDED = "open-ended"
HISTORY_MISSING = "history-missing"
POSSIBLE_COPY = "possible-copy"
DOUBTS = (NO_NOMINAL_POWER, ABOVE_REGISTER, OPEN_ENDED, HISTORY_MISSING, POSSIBLE_COPY)


def with_any(flags: Iterable[str], as_of: datetime | None) -> Q:
    """Match the revisions that have one of these flags or doubts."""
    conditions = [_with_flag(flag, as_of) for flag in sorted(flags)]
    return Q(*conditions, _connector=Q.OR)


def _with_flag(flag: str, as_of: datetime | None) -> Q:
    series = Series.objects.filter(revision=OuterRef("pk"))
    is_stored = Q(flags__icontains=f'"{flag}"')
    if flag == OPEN_ENDED:
        return Q(IsOpenEnded())
    if flag == ABOVE_REGISTER:
        return Q(Exists(series.filter(OVERRULED)))
    if flag == POSSIBLE_COPY:
        # They are fetched first, because SQLite only takes subqueries to some depth.
        return Q(document__among=set(suspected_copies(as_of).values_list("document", flat=True)))
    if flag == HISTORY_MISSING:
        of_document = Revision.objects.filter(document=OuterRef("document"))
        return Q(Exists(of_document.filter(begins_midway())))
    if flag == NO_NOMINAL_POWER:
        never_sized = Q(nominal_mw=None, sizes__isnull=True)
        lacks_a_figure = never_sized | Q(sizes__icontains="null") | Q(steps__quantity=None)
        unknown = series.filter(lacks_a_figure, steps__isnull=False)
        return Q(Exists(unknown), type__in=(PRODUCTION, GENERATION))
    if flag == "nominal-unknown":
        return is_stored & Q(Exists(series.filter(nominal_mw=None, register_mw=None)))
    if flag == "revision-contested":
        return Q(contested=True)
    if flag == "possibly-replaced":
        in_doubt = Replacement.objects.filter(certain=False, until_at__gt=LATEST)
        return Q(pk__in=in_doubt.values("series__revision"))
    return is_stored


def suspected_copies(as_of: datetime | None) -> QuerySet[PossibleCopy]:
    """Return the links to public notices that may be copies, as known at `as_of`.

    Two sister units often go out together, and both sources report both. So a notice that has a
    sure copy is not suspected of being another's.
    """
    links = PossibleCopy.objects.filter(since_at__lte=as_of or LATEST)
    for side in ("document", "other"):
        links = links.exclude(Exists(Copy.objects.filter(document=OuterRef(side))))
    return links.filter(Exists(Revision.objects.filter(document=OuterRef("other")).public()))


def begins_midway() -> Q:
    """Match a document's first revision on file, if it was probably not the first publication."""
    published_at = OuterRef("published_at")
    lower_at_once = Q(published_at=published_at, number__lt=OuterRef("number"))
    earlier = Revision.objects.filter(
        Q(published_at__lt=published_at) | lower_at_once, document=OuterRef("document")
    )
    return (Q(number__gt=1) | Q(undated=True)) & Q(~Exists(earlier))
