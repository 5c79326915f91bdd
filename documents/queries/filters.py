"""What each filter of a selection means. Lists, feeds, files and totals all go by this module.

`FILTERS`, at the end, has an entry for each filter. `condition_for` joins those that a reader has
set into one condition on revisions. That condition says nothing of visibility or of which revision
is current: `selection.select` adds both.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from typing import Any, NamedTuple

from django.db.models import Exists, F, OuterRef, Q, QuerySet, Subquery
from django.db.models.lookups import GreaterThanOrEqual, IsNull, LessThanOrEqual

from documents.formats.areas import ZONES_AROUND, zones_over
from documents.formats.notice import GENERATION, PRODUCTION
from documents.formats.periods import LATEST
from documents.formats.sources import UPLOAD
from documents.models import (
    Alias,
    Copy,
    Document,
    Placement,
    Revision,
    RevisionArea,
    Series,
    SeriesAsset,
)
from documents.models.lengths import Days
from documents.models.lineage import MIXED_AREAS
from documents.models.shelves import shelves_around
from documents.queries import flags
from documents.queries.aliases import public_aliases, units_meant_by
from documents.queries.criteria import Criteria
from documents.queries.depth import depth
from documents.queries.visibility import secret_among

_ONLY_ACTIVE = frozenset({"active"})
# A cancellation or withdrawal that has no series of its own.
_BARE_RETRACTION = ~Q(status="active") & ~Exists(Series.objects.filter(revision=OuterRef("pk")))


# A field with one of these values is not set. False and 0 are values like any other.
_NOT_SET: tuple[object, ...] = (None, "", frozenset(), set(), (), [])


class SelectionFilter(NamedTuple):
    """The meaning of one field of `Criteria`.

    `condition` takes the criteria, and matches revisions. It is only called if the field is set.

    A revision may have several series, of which only some match. Say a notice takes out 300 MW of
    gas and 200 MW of oil. A filter for gas lists the notice, but its total must be 300 MW. So a
    total keeps only the losses that have one of the wanted codes in one of the `loss_fields`,
    which are fields of `formats.losses.Loss`.
    """

    condition: Callable[[Any], Q]
    loss_fields: tuple[str, ...] = ()
    loss_codes: Callable[[Any], Iterable[str]] = list  # It turns the field's value into the codes.
    excludes: bool = False  # A total keeps the losses that have none of the codes.


def filters_in_use(selection: Criteria) -> Iterator[tuple[SelectionFilter, Any]]:
    """Yield each filter that narrows the selection, with its value."""
    for name, selection_filter in FILTERS.items():
        value = getattr(selection, name)
        if value not in _NOT_SET:
            yield selection_filter, value


def condition_for(selection: Criteria) -> Q:
    """Return the condition that a revision meets if it passes all of the selection's filters."""
    conditions = []
    for selection_filter, _ in filters_in_use(selection):
        conditions.append(selection_filter.condition(selection))
    return Q(*conditions)


def control_areas(areas: frozenset[str]) -> list[str]:
    """Return the control areas among these whose bidding zone is not among them.

    The notices of their plants name the zone, so only the register can tell them from the rest.
    """
    codes = []
    for code in sorted(areas):
        if not areas.issuperset(ZONES_AROUND.get(code, ())):
            codes.append(code)
    return codes


def _zones_over(control_area_codes: list[str]) -> list[str]:
    zones: list[str] = []
    for code in control_area_codes:
        zones.extend(zones_over(code))
    return zones


def _ends_after_start(selection: Criteria) -> Q:
    ends_later = Q(reach_end_at__gt=selection.start)
    if selection.end:
        # This changes no result. It lets an index skip most of the table: see `models.shelves`.
        shelves = shelves_around(selection.period())
        if shelves:
            return Q(shelf__among=shelves) & ends_later
    return ends_later


def _starts_before_end(selection: Criteria) -> Q:
    """With both ends, also leave out an outage if the period lies in a break between its series."""
    starts_earlier = Q(reach_start_at__lt=selection.end)
    if not selection.start:
        return starts_earlier
    in_period = Series.objects.filter(
        revision=OuterRef("pk"), start_at__lt=selection.end, end_at__gt=selection.start
    )
    # This is no `Exists`, because PostgreSQL would answer that by reading the whole table.
    is_out = Q(IsNull(Subquery(in_period.values("id")[:1]), False))
    return starts_earlier & (~Q(has_breaks=True) | is_out)


def may_lie_in(areas: frozenset[str]) -> Q:
    """Return a condition that an index can answer, and that every revision in these areas meets."""
    if not areas:
        return Q()
    with_zones = areas.union(_zones_over(control_areas(areas)))
    return Q(area__in=[*sorted(with_zones), MIXED_AREAS])


def _in_areas(selection: Criteria) -> Q:
    areas = sorted(selection.areas)
    listed = RevisionArea.objects.filter(revision=OuterRef("pk"), area__in=areas)
    # This is no `Exists`, because PostgreSQL would answer that by reading the whole table.
    inside = Q(area__in=areas) | Q(IsNull(Subquery(listed.values("area")[:1]), False))
    control_area_codes = control_areas(selection.areas)
    if control_area_codes:
        inside |= _in_control_areas(control_area_codes, selection)
    return may_lie_in(selection.areas) & inside


def _in_control_areas(codes: list[str], selection: Criteria) -> Q:
    """Match the revisions on units or plants that the register has in these control areas."""
    placements = Placement.objects.filter(control_area__in=codes)
    unit_is_inside = _while_placed(_of_resource(placements, "unit"), selection)
    plant_is_inside = _while_placed(_of_resource(placements, "plant"), selection)
    # A unit that the register does not place lies where the plant of its notice does.
    unit_has_no_area = ~Exists(_of_resource(Placement.objects.filter(area__isnull=False), "unit"))
    is_inside = unit_is_inside | (plant_is_inside & unit_has_no_area)
    names_the_zone = Q(area__in=_zones_over(codes)) | Q(area=None)
    return _having(Series.objects.filter(names_the_zone, is_inside), selection)


def _of_resource(placements: QuerySet[Placement], column: str) -> QuerySet[Placement]:
    """Keep the placements of the resource that the outer series names, by any of its codes."""
    main = Alias.objects.filter(code=OuterRef(OuterRef(column))).values("main")
    return placements.filter(Q(resource=OuterRef(column)) | Q(resource__in=main))


def _on_units(codes: list[str]) -> Q:
    """Match the series on these units. A source's own code for a unit goes before the EIC."""
    return Q(local_code__in=codes) | Q(local_code=None, unit__in=codes)


def _in_plants(plants: list[str], selection: Criteria) -> list[Q]:
    """Return conditions for the series on units that the register has in these plants at the time.

    They are spelt out here, because SQLite only takes subqueries to some depth.
    """
    period = selection.period()
    placements = Placement.objects.filter(
        plant__in=plants, start_at__lt=period.end, end_at__gt=period.start
    )
    rows = placements.values_list("resource", "start_at", "end_at", "learned")
    units_by_placement = defaultdict(list)
    for unit, start, end, learned in rows:
        units_by_placement[start, end, learned].append(unit)

    aliases = public_aliases()
    conditions = []
    for (start, end, learned), units in units_by_placement.items():
        condition = _on_units(sorted(aliases.all_codes(units)))
        condition &= Q(start_at__lt=end, end_at__gt=start)
        if learned:
            # Only other notices put the unit in this plant. That does not overrule a notice which
            # names a plant itself.
            condition &= Q(plant=None)
        conditions.append(condition)
    return conditions


def _naming(
    resources: frozenset[str], selection: Criteria
) -> tuple[QuerySet[Series], QuerySet[SeriesAsset]]:
    """Return the series on these plants and units, and the mentions of these public assets."""
    aliases = public_aliases()
    codes = sorted(aliases.all_codes(resources))
    # A code that is no unit's own, such as a company's, finds the notices that give it.
    shared = aliases.without_aliases(codes)
    naming = [Q(plant__in=codes), _on_units(codes), Q(unit__in=shared)]
    series = Series.objects.filter(Q(*naming, *_in_plants(codes, selection), _connector=Q.OR))
    hidden = secret_among(codes)
    public_codes = sorted(set(codes) - hidden)
    return series, SeriesAsset.objects.filter(resource__in=public_codes)


def _on_other_resources(selection: Criteria) -> Q:
    """Leave out the revisions of which every series is on an excluded resource."""
    series, assets = _naming(selection.excluded_resources, selection)
    excluded = series.values("pk").union(assets.values("series"), all=True)
    on_others = _having(Series.objects.exclude(pk__in=excluded), selection)
    never_had_series = ~Exists(Series.objects.filter(revision__document=OuterRef("document")))
    return on_others | Q(never_had_series)


def _on_resources(selection: Criteria) -> Q:
    """Match the revisions on these resources, or on units that the register has in them."""
    series, assets = _naming(selection.resources, selection)
    ids = series.values("revision").union(assets.values("series__revision"), all=True)
    if selection.statuses == _ONLY_ACTIVE:
        return Q(pk__in=ids)
    documents = Revision.objects.filter(pk__in=ids).values("document")
    bare = Revision.objects.filter(_BARE_RETRACTION, document__in=documents)
    return Q(pk__in=ids.union(bare.values("pk"), all=True))


def _deep_enough_in_period(selection: Criteria) -> Q:
    least = float(selection.min_mw_in_period or 0)
    in_period = GreaterThanOrEqual(depth(selection.start, selection.end), least)
    return Q(peak_mw__gte=least) & Q(in_period)  # The first is quick, and rules out the most.


def _in_direction(selection: Criteria) -> Q:
    """Match the revisions with a series that has both of the ends that are asked for."""
    series = Series.objects.all()
    if selection.in_areas:
        series = series.filter(in_area__in=selection.in_areas)
    if selection.out_areas:
        series = series.filter(out_area__in=selection.out_areas)
    return _having(series, selection)


def _into_areas(selection: Criteria) -> Q:
    if selection.out_areas:
        return Q()  # The filter for `out_areas` has tested both ends.
    return _in_direction(selection)


def _of_fuels(selection: Criteria) -> Q:
    return _having(Series.objects.filter(fuel__in=selection.fuels), selection)


def _of_sources(selection: Criteria) -> Q:
    return _from_sources(selection.sources, document="document", instant="published_at")


def _from_sources(names: Collection[str], *, document: str, instant: str) -> Q:
    """Match the rows whose document came from one of these data sources at the row's time.

    `document` and `instant` name the row's fields that hold those two. An imported document is
    "taken over" when its owner uploads a revision of it, and is an upload from then on.
    """
    source, taken_over_at = f"{document}__source", f"{document}__taken_over_at"
    never_taken_over = Q((taken_over_at, None))
    taken_over_later = Q((f"{taken_over_at}__gt", F(instant)))
    condition = Q((f"{source}__in", sorted(names))) & (never_taken_over | taken_over_later)
    if UPLOAD.name in names:
        condition |= Q((f"{taken_over_at}__lte", F(instant)))
    return condition


def links_to_selected_copies(selection: Criteria) -> QuerySet[Copy]:
    """Return the links whose other notice passes the selection's filters too.

    A notice only gives way to such a copy, or else a filter could hide both. With
    `source=platform`, Elexon's notice is filtered out, so ENTSO-E's counts instead. Sources may
    also disagree on an outage's plant, fuel, type, name or flags. The other filters are not
    applied to the copy. `copies` explains the links.
    """
    links = Copy.objects.all()
    if selection.sources:
        links = links.filter(_from_sources(selection.sources, document="other", instant="since_at"))
    if selection.senders:
        links = links.filter(other__sender__in=sorted(selection.senders))
    if selection.mrid:
        links = links.filter(other__mrid=selection.mrid)

    if selection.flags:
        flagged = Revision.objects.filter(flags.with_any(selection.flags, selection.as_of))
        links = links.filter(Exists(flagged.filter(document=OuterRef("other"))))

    only_plants_or_only_units = len(selection.types & {PRODUCTION, GENERATION}) == 1
    if selection.resources or selection.fuels or selection.search or only_plants_or_only_units:
        description = Criteria(
            statuses=frozenset(),
            resources=selection.resources,
            fuels=selection.fuels,
            types=selection.types,
            search=selection.search,
        )
        revisions_of_copy = Revision.objects.filter(document=OuterRef("other"))
        links = links.filter(Exists(revisions_of_copy.filter(condition_for(description))))
    return links


def _counts(selection: Criteria) -> Q:
    """Match the revisions that count, or with `counts=False` those that give way to a copy."""
    instant = selection.as_of or LATEST
    links = links_to_selected_copies(selection).filter(document=OuterRef("document"), yields=True)
    gives_way = Exists(links.filter(since_at__lte=instant, until_at__gt=instant))
    if selection.counts:
        return Q(~gives_way)
    return Q(gives_way)


def _with_series(**lookups: Any) -> Q:
    return Q(Exists(Series.objects.filter(revision=OuterRef("pk"), **lookups)))


def _having(series: QuerySet[Series], selection: Criteria) -> Q:
    """Match the revisions that have one of these series.

    A cancellation or withdrawal without series matches if another revision of its document does.
    """
    has_series = Q(Exists(series.filter(revision=OuterRef("pk"))))
    if selection.statuses == _ONLY_ACTIVE:
        return has_series
    other_revisions = Revision.objects.filter(has_series, document=OuterRef("document"))
    return has_series | (_BARE_RETRACTION & Q(Exists(other_revisions)))


def _while_placed(placements: QuerySet[Placement], selection: Criteria) -> Exists:
    """Match a series that shares some time with one of these, within the selection's period."""
    if selection.start:
        placements = placements.filter(end_at__gt=selection.start)
    if selection.end:
        placements = placements.filter(start_at__lt=selection.end)
    return Exists(
        placements.filter(start_at__lt=OuterRef("end_at"), end_at__gt=OuterRef("start_at"))
    )


# Each has the name of its field in `Criteria`. SQLite tests in this order, so cheap ones go first.
FILTERS = {
    "start": SelectionFilter(_ends_after_start),
    "end": SelectionFilter(_starts_before_end),
    "types": SelectionFilter(lambda selection: Q(type__in=sorted(selection.types))),
    "statuses": SelectionFilter(lambda selection: Q(status__in=sorted(selection.statuses))),
    "planned": SelectionFilter(lambda selection: Q(planned=selection.planned)),
    "min_mw": SelectionFilter(lambda selection: Q(peak_mw__gte=float(selection.min_mw))),
    "published_after": SelectionFilter(
        lambda selection: Q(published_at__gte=selection.published_after)
    ),
    "published_before": SelectionFilter(
        lambda selection: Q(published_at__lt=selection.published_before)
    ),
    "max_days": SelectionFilter(
        lambda selection: Q(LessThanOrEqual(Days(), float(selection.max_days)))
    ),
    "areas": SelectionFilter(_in_areas, loss_fields=("area",)),
    "out_areas": SelectionFilter(_in_direction),
    "in_areas": SelectionFilter(_into_areas),
    "senders": SelectionFilter(lambda selection: Q(document__sender__in=sorted(selection.senders))),
    "sources": SelectionFilter(_of_sources),
    "min_mw_in_period": SelectionFilter(_deep_enough_in_period),
    "fuels": SelectionFilter(_of_fuels, loss_fields=("fuel",)),
    "business_types": SelectionFilter(
        lambda selection: _with_series(business_type__in=selection.business_types)
    ),
    "contracts": SelectionFilter(
        lambda selection: _with_series(terms__contract__in=selection.contracts)
    ),
    "resources": SelectionFilter(
        _on_resources, loss_fields=("plant", "unit"), loss_codes=units_meant_by
    ),
    "excluded_resources": SelectionFilter(
        _on_other_resources, loss_fields=("plant", "unit"), loss_codes=units_meant_by, excludes=True
    ),
    "flags": SelectionFilter(lambda selection: flags.with_any(selection.flags, selection.as_of)),
    "excluded_flags": SelectionFilter(
        lambda selection: ~flags.with_any(selection.excluded_flags, selection.as_of)
    ),
    "mrid": SelectionFilter(lambda selection: Q(document__in=Document.named(selection.mrid))),
    "search": SelectionFilter(lambda selection: selection.search.condition()),
    "counts": SelectionFilter(_counts),
}
