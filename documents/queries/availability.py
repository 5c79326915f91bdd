"""Totals of unavailable generation, without the double counting that adding up notices gives.

Only active notices count, and `overlaps` keeps anything from counting twice.
"""

from dataclasses import dataclass, replace

from django.db.models import Max, Min

from documents.formats.notice import GENERATION, PRODUCTION
from documents.formats.periods import BEGINNING, LATEST, Span
from documents.models import Revision
from documents.models.querysets import RevisionQuerySet
from documents.queries import grouping
from documents.queries.areas import Atlas
from documents.queries.backtest import Gate, counting_during, known_losses
from documents.queries.fleet import Fleet
from documents.queries.levels import Array, Parts, Profile
from documents.queries.losses import Found, RevisionLosses, asked_for, counted
from documents.queries.selection import Selection, select

GROUPINGS = grouping.GROUPINGS
TOTAL = "total"


@dataclass(frozen=True)
class Group:
    """The unavailable power over time of one fuel, zone, plant or unit, or of the total."""

    key: str
    name: str
    levels: Profile
    # If it was asked for, this is the installed power. Its planned share is the part that is known
    # only from notices.
    installed: Profile | None = None


@dataclass(frozen=True)
class Availability:
    groups: list[Group]
    left_out: int  # The number of notices whose unavailable power is unknown.


def of_generation(selection: Selection) -> Selection:
    """Narrow a selection to what a total counts: active outages of plants and units, each once."""
    generation = frozenset({PRODUCTION, GENERATION})
    types = generation & (selection.types or generation)
    if selection.statuses and "active" not in selection.statuses:
        types = frozenset()
    types, counts = types or frozenset({"none"}), selection.counts is not False
    return replace(selection, types=types, statuses=frozenset({"active"}), counts=counts)


def generation_outages(selection: Selection) -> RevisionQuerySet:
    return select(of_generation(selection))


def extent(selection: Selection, *, ever: bool = False) -> Span | None:
    """Return the span that the selection's generation outages cover, or None if it has none.

    With `ever`, the revisions that have been superseded count too.
    """
    outages = generation_outages(selection)
    if ever:
        outages = counting_during(of_generation(selection), BEGINNING, selection.as_of or LATEST)
    ends = outages.aggregate(start=Min("reach_start_at"), end=Max("reach_end_at"))
    return Span(**ends) if ends["start"] else None


def availability(
    selection: Selection,
    span: Span,
    group_by: str | None,
    atlas: Atlas,
    *,
    gate: Gate | None = None,
    installed: bool = False,
) -> Availability:
    """Return the unavailable generation during `span`, in groups or as one total.

    `group_by` is one of `GROUPINGS`, or two with a comma between. Each group's levels cover all of
    `span`, and the groups always add up to the total. With a `gate`, each day is as it was known
    then. With `installed`, groups have that power too, and those without an outage are there.
    """
    during = of_generation(replace(selection, start=span.start, end=span.end))
    if gate:
        found = counted(known_losses(during, span, gate))
    else:
        found = counted(asked_for(select(during).values_list("id", "losses"), selection, span))
    labels = {by: grouping.labels_in(found, by, atlas) for by in (group_by or "").split(",") if by}
    groups = {one.key: one for one in _groups(found.parts, found.losses, labels, span)}
    if installed:
        fleet = Fleet(selection, span, atlas)
        parts, records = fleet.around(found)
        labels = {by: fleet.labels(by) | own for by, own in labels.items()}
        nothing = Profile.of(Parts.of(()), span)
        groups = {
            one.key: replace(one, levels=out.levels if out else nothing, installed=one.levels)
            for one in _groups(parts, records, labels, span)
            if (out := groups.get(one.key)) or one.levels.watts.any()
        }
    return Availability(list(groups.values()), _left_out(found))


def total_of(rows: RevisionLosses, selection: Selection, span: Span) -> Availability:
    """Return the ungrouped total, for a caller that has already fetched the revisions' losses."""
    found = counted(asked_for(rows, selection, span))
    return Availability(_groups(found.parts, found.losses, {}, span), len(found.unknown))


def _groups(
    parts: Parts, records: Array, labels: dict[str, dict[int, grouping.Label]], span: Span
) -> list[Group]:
    if not labels:
        return [Group(TOTAL, "Total", Profile.of(parts, span))]
    return [
        Group(
            ",".join(key for key, _ in own),
            " · ".join(name for _, name in own),
            Profile.of(members, span),
        )
        for own, members in grouping.split(parts, records, labels)
    ]


def _left_out(found: Found) -> int:
    """Count the notices of unknown power. Over many days, several revisions of one may count."""
    documents = Revision.objects.filter(id__among=found.unknown).values("document").distinct()
    return documents.count() if len(found.unknown) > 1 else len(found.unknown)
