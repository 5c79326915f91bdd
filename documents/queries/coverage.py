"""What a total cannot know: zones without data, sources that are behind, and unknown codes.

A zone is uncovered for a time if no provider reports for it, no mirror that is up to date follows
it, and no generation notice of it was published in the 90 days before. For the future, those days
count back from now, or from `as_of`. A period is uncovered if all of it is.

Say Belgium's last notice is of 1 March 2024. Then April 2024 is covered, and June 2024 and tomorrow
are not. As of 1 April 2024, June is covered too.

A feed without a history is followed from its first message on, but for its gaps, and only in the
zones whose generation it has reported on. A feed of France's borders does not cover Belgium.

Kept answers depend on the clock through this module, which `DataState.at` allows for.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from django.db.models import Exists, OuterRef, Q
from django.utils import timezone
from django.utils.functional import cached_property

from documents.formats.notice import GENERATION, PRODUCTION
from documents.formats.periods import BEGINNING, FOREVER, LATEST, Span
from documents.models import Area, Party, Placement, Revision, Series, Upstream
from documents.models.lineage import MIXED_AREAS, RevisionQuerySet
from documents.models.series import naming
from documents.models.state import COVERED_FOR
from documents.queries.aliases import public_aliases
from documents.queries.areas import Atlas
from documents.queries.losses import SelectedLosses
from documents.queries.once import once_for_each_state
from documents.queries.origins import feed_coverage, mirrors
from documents.queries.selection import Selection
from documents.queries.visibility import public_resources


class Followed(NamedTuple):
    """Where and when a mirror would have every outage of generation, if it were up to date."""

    areas: list[str]
    spans: list[Span]


class Coverage:
    """What the portal's sources cover of a selection, as of its time.

    `summed` are the losses of public notices that a sum has read. They only spare work.
    """

    def __init__(
        self, selection: Selection, atlas: Atlas, summed: SelectedLosses | None = None
    ) -> None:
        self._selection = selection
        self._summed = summed
        self._atlas = atlas
        self._now = timezone.now()
        self._as_of = selection.as_of or LATEST
        self._mirrors = mirrors()

    def uncovered(self, span: Span) -> list[str]:
        """Return the zones that the selection asks for, and that lack data for this span.

        If it names no place, it asks for every zone that has ever had a generation notice.
        """
        if self._selection.areas or self._selection.resources:
            return self.uncovered_among(self._zones_of(self._areas_asked_for), span)
        lacking = self.uncovered_among(self._zones_of(self._areas_with_data), span)
        return sorted(self._with_notices(lacking, Q()))

    def lacks_all(self, uncovered: list[str]) -> bool:
        """Say whether these zones are all that the selection asks for."""
        asked_for = self._zones_of(self._areas_asked_for)
        if asked_for:
            return asked_for.issubset(uncovered)
        others = self._zones_of(self._areas_with_data).difference(uncovered)
        return not (_providers_areas() or self._with_notices(sorted(others), Q()))

    def uncovered_among(self, zones: Iterable[str], span: Span) -> list[str]:
        followed = self._atlas.with_parts([*_providers_areas(), *self._mirrored_areas(span)])
        unfollowed = []
        for zone in zones:
            if followed.isdisjoint(self._atlas.with_parts([zone])):
                unfollowed.append(zone)

        first_time = min(span.start, self._as_of, self._now)
        is_recent = Q(published_at__gte=max(first_time, BEGINNING + COVERED_FOR) - COVERED_FOR)
        # A source may date an old outage at the day of a download. It is still data for its time.
        is_about_span = Q(reach_start_at__lt=span.end, reach_end_at__gt=span.start)
        tells_of_span = is_recent & (Q(published_at__lte=span.end) | is_about_span)
        return sorted(set(unfollowed) - self._with_notices(unfollowed, tells_of_span))

    def stale(self) -> list[str]:
        """Return the names of the sources whose mirror is behind, if it bears on the selection."""
        sources, areas = self._selection.sources, self._areas_asked_for
        names = set()
        for mirror in self._mirrors:
            if not self._is_behind(mirror) or (sources and mirror.protocol not in sources):
                continue
            followed = self._atlas.with_parts(self._followed_by(mirror).areas or mirror.areas)
            if not (areas and followed) or not followed.isdisjoint(areas):
                names.add(mirror.protocol)
        return sorted(names)

    def _is_behind(self, mirror: Upstream) -> bool:
        state = mirror.state(self._now)
        if mirror.succeeded_at is None:
            return state in ("stale", "failing")
        # It has all that was published before it stopped.
        return state == "stale" and (mirror.failing_since or mirror.succeeded_at) < self._as_of

    def _mirrored_areas(self, span: Span) -> list[str]:
        areas = []
        for mirror in self._mirrors:
            if mirror.succeeded_at is None or mirror.backlog or self._is_behind(mirror):
                continue
            followed = self._followed_by(mirror)
            if any(part.overlaps(span) and part.start <= self._as_of for part in followed.spans):
                areas += followed.areas
        return areas

    def _followed_by(self, mirror: Upstream) -> Followed:
        """Return what a mirror follows. Totals ask nothing else about its areas or history."""
        until = mirror.end_at or FOREVER
        feed = feed_coverage(mirror)
        if feed:
            zones = self._with_notices(sorted(feed.zones), Q(document__source=mirror.protocol))
            return Followed(sorted(zones), list(Span(feed.since, until).without(feed.gaps)))
        types = mirror.types
        follows_generation = not types or PRODUCTION in types or GENERATION in types
        areas = list(mirror.areas) if follows_generation else []
        return Followed(areas, [Span(mirror.start_at, until)])

    @cached_property
    def _areas_with_data(self) -> set[str]:
        areas = set()
        for area in self._atlas.all():
            if area.has_data:
                areas.add(area.code)
        return areas

    @cached_property
    def _areas_asked_for(self) -> frozenset[str]:
        """Return the selection's areas, or else those in which its public resources lie."""
        if self._selection.areas or not self._selection.resources:
            return self._selection.areas
        aliases = public_aliases()
        codes = [aliases.main(code) for code in self._selection.resources]
        placements = Placement.objects.filter(
            resource__in=public_resources().filter(code__in=codes), area__isnull=False
        )
        return frozenset(placements.values_list("area", flat=True))

    def _zones_of(self, areas: Iterable[str]) -> set[str]:
        """Return the bidding zones of these areas. A country of several zones is none itself."""
        zones = set()
        for area in areas:
            zone = self._atlas.zone_of(area)
            if self._atlas[zone].bidding_zone or not self._atlas.parts(zone):
                zones.add(zone)
        return zones

    def _with_notices(self, zones: list[str], condition: Q) -> set[str]:
        """Return the zones that have a public generation notice which meets the condition."""
        areas = self._atlas.with_parts(zones) & self._areas_with_data
        if not areas:
            return set()
        notices = Revision.objects.filter(
            condition, type__in=(PRODUCTION, GENERATION), published_at__lte=self._as_of
        )
        named = self._areas_of_summed(notices) & areas
        if named != areas:
            named |= _areas_named_by(notices.public("outage"), areas - named)

        with_notices = set()
        for zone in zones:
            if not named.isdisjoint(self._atlas.with_parts([zone])):
                with_notices.add(zone)
        return with_notices

    def _areas_of_summed(self, notices: RevisionQuerySet) -> set[str]:
        """Return the areas of some of these notices that the sum has read, which are public.

        Only the last revision of each area is tried, as it is the likeliest to be recent.
        """
        if self._summed is None or len(self._summed.revisions) == 0:
            return set()
        # NumPy gives the first row of each area, so the rows are reversed.
        _, rows = np.unique(self._summed.losses["area"][::-1], return_index=True)
        ids = self._summed.revisions[::-1][rows].tolist()
        return set(notices.filter(id__among=ids).values_list("area", flat=True))


@once_for_each_state
def _providers_areas() -> list[str]:
    links = Party.areas.through.objects.filter(party__is_provider=True)
    return list(links.values_list("area", flat=True))


def _areas_named_by(notices: RevisionQuerySet, areas: frozenset[str]) -> set[str]:
    """Return the areas that these notices name. Any besides `areas` may be left out."""
    # An index finds an area's first notice at once. Those in several areas are rare.
    has_own = Exists(notices.filter(area=OuterRef("code")))
    named = set(Area.objects.filter(has_own, code__among=areas).values_list("code", flat=True))
    if named != areas:
        in_several = notices.filter(area=MIXED_AREAS).values_list("areas__area", flat=True)
        named.update(in_several.distinct())
    return named


def unknown_codes(selection: Selection) -> list[str]:
    """Return the selection's codes of resources that name nothing public.

    A confidential code is among them, just as a mistyped one is.
    """
    codes = selection.resources | selection.excluded_resources
    if not codes:
        return []
    aliases = public_aliases()
    registered = public_resources().filter(code__among=aliases.all_codes(codes))
    public_codes = aliases.all_codes(registered.values_list("code", flat=True))
    unknown = []
    for code in sorted(codes - public_codes):
        # Notices may give a code that the register has no row for.
        naming_it = Series.objects.filter(naming([code])).values("revision")
        if not Revision.objects.filter(id__in=naming_it).public().exists():
            unknown.append(code)
    return unknown
