"""The depth of a revision: the most power that it takes out at any time within a period.

Say a unit of 500 MW has 100 MW available in January and 400 MW in February. The notice's depth is
400 MW over all its time, and 100 MW within February. Filters and the order of lists use the depth.
Totals do not.
"""

from datetime import datetime

from django.db.models import Case, Expression, FloatField, Max, OuterRef, Q, Subquery, Value, When
from django.db.models.functions import Cast, Coalesce, Round
from django.db.models.lookups import LessThan

from documents.formats.periods import BEGINNING, FOREVER
from documents.models import Step

DEPTH = "unavailable_mw"  # An ordering refers to the depth by this name.
DEEPEST_FIRST = (f"-{DEPTH}", "document")
_UNKNOWN = Value(-1.0)  # Deepest first, an unknown depth comes after all known ones.


def depth(start: datetime | None, end: datetime | None) -> Expression:
    """Return an expression for the MW out in a revision's deepest step within the period."""
    if start is None and end is None:
        return Coalesce("peak_mw", _UNKNOWN)
    start, end = start or BEGINNING, end or FOREVER

    # The stored peak spares reading the steps of a revision that lies wholly within the period.
    peak_will_do = Q(peak_mw=None) | Q(reach_start_at__gte=start, reach_end_at__lte=end)
    mw = Case(When(peak_will_do, then="peak_mw"), default=_deepest_step(start, end))
    return Coalesce(mw, _UNKNOWN)


def _deepest_step(start: datetime, end: datetime) -> Subquery:
    """Return a subquery for the most MW that the outer revision's steps take out in a period."""
    steps = Step.objects.filter(series__revision=OuterRef("pk"), end_at__gt=start, start_at__lt=end)
    size = Coalesce("series__nominal_mw", "series__register_mw")
    out = Cast(size, FloatField()) - Cast("quantity", FloatField())
    # Rounded to the watt, so that it is the float that the exact difference would give.
    most_out = Cast(Round(Max(out), 6), FloatField())
    # A step may leave more available than the unit's size, and then nothing is out.
    mw = Case(When(LessThan(Max(out), 0), then=0.0), default=most_out)
    return Subquery(steps.values("series__revision").annotate(mw=mw).values("mw"))
