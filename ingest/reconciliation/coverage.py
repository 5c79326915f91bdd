"""Which notices the mirrors of ENTSO-E would have fetched, and when they last looked.

A notice that the mirror never asked for cannot be called missing. So this goes by the queries that
a mirror really sends, and by how far each has got. Say it follows BE from 1 March:

    A unit in BE, out on 2 March        is covered, once the first fill has reached that day.
    A unit in BE, out in February       is not.
    The border from BE to FR            is not, as a border needs both of its ends mirrored.
"""

from dataclasses import dataclass
from datetime import datetime
from urllib.parse import urlencode

from documents.formats.notice import PUBLIC_OUTAGE_TYPES, TRANSMISSION, Series
from documents.formats.periods import Span
from documents.formats.sources import PLATFORM
from documents.models import Position, Upstream
from documents.queries.areas import Atlas
from documents.queries.published import Published
from ingest.mirror.queries import FOLLOWED, Query, queries

# These are the states of `Upstream`, from the worst to the best.
_STATES = ("stale", "failing", "filling", "ok")
ABSENT = "absent"


@dataclass(frozen=True)
class _FollowedQuery:
    position_id: int
    query: Query
    fetched: list[Span]  # These are the periods that it has asked about.
    looked_at: datetime


class ComparedRange:
    """What the mirrors in the platform's protocol cover. Make one for each request or pass."""

    def __init__(self) -> None:
        self.upstreams = []
        self._followed: dict[int, _FollowedQuery] = {}
        self._atlas = Atlas()
        self._by_place: dict[tuple[str, str, tuple[str, ...]], list[_FollowedQuery]] = {}
        for upstream in Upstream.objects.filter(protocol=PLATFORM.name).order_by("id"):
            if not set(FOLLOWED).isdisjoint(upstream.types):
                self.upstreams.append(upstream)
                self._add_queries(upstream)

    def _add_queries(self, upstream: Upstream) -> None:
        if upstream.succeeded_at is None:
            return
        positions = {position.query: position for position in upstream.positions.defer("seen")}
        for query in queries(upstream.types, upstream.areas):
            position = positions.get(urlencode(query))
            if position and query["documentType"] in FOLLOWED:
                # A position runs to the end of the minute in which it asked, which may be ahead.
                looked_at = min(position.followed_until, upstream.succeeded_at)
                fetched = _fetched_periods(upstream, position)
                self._followed[position.id] = _FollowedQuery(position.id, query, fetched, looked_at)

    def state(self, now: datetime) -> str:
        """Return `absent`, or the state of the mirror that is doing worst."""
        states = [upstream.state(now) for upstream in self.upstreams]
        return min(states, key=_STATES.index, default=ABSENT)

    def as_of(self) -> datetime | None:
        """Return the time at or after which every query has looked for updates."""
        return min((followed.looked_at for followed in self._followed.values()), default=None)

    def looked_at(self, position_ids: list[int]) -> datetime:
        """Return the time at or after which each of these queries has looked for updates."""
        return min(self._followed[position_id].looked_at for position_id in position_ids)

    def outline(self) -> str:
        """Return a text that changes when what is covered does, but not with every pass."""
        periods = [(id, followed.fetched) for id, followed in sorted(self._followed.items())]
        return repr(periods)

    def positions_for(self, published: Published) -> list[int]:
        """Return the ids of the positions whose queries would fetch a notice. It may have none."""
        notice = published.notice
        found = set()
        for series in notice.series:
            for parameter, areas in _places_of(notice.type, series):
                found.update(self._fetching(published, parameter, areas))
        if found or _names_its_place(published):
            return sorted(found)

        # ENTSO-E files such a notice under a control area of its own choice, so all must be asked.
        for area in published.areas:
            in_area = self._fetching(published, "controlArea_Domain", (area,))
            if not in_area:
                return []
            found.update(in_area)
        return sorted(found)

    def _fetching(self, published: Published, parameter: str, areas: tuple[str, ...]) -> list[int]:
        place = (published.notice.type, parameter, areas)
        if place not in self._by_place:
            self._by_place[place] = []
            for followed in self._followed.values():
                if self._asks_for(followed.query, *place):
                    self._by_place[place].append(followed)

        reach = published.notice.reach()
        position_ids = []
        for followed in self._by_place[place]:
            if any(period.overlaps(reach) for period in followed.fetched):
                position_ids.append(followed.position_id)
        return position_ids

    def _asks_for(self, query: Query, type: str, parameter: str, areas: tuple[str, ...]) -> bool:
        if query["documentType"] != type or parameter not in query:
            return False
        asked = self._atlas.with_parts([query[parameter]])
        if parameter == "in_Domain":
            in_area, out_area = areas
            return in_area in asked and out_area in self._atlas.with_parts([query["out_Domain"]])
        if parameter == "controlArea_Domain":
            return self._atlas.related(query[parameter], areas[0])
        return areas[0] in asked


def _fetched_periods(upstream: Upstream, position: Position) -> list[Span]:
    gaps = []
    for gap in position.gaps:
        start, end = gap.split("/")
        gaps.append(Span(datetime.fromisoformat(start), datetime.fromisoformat(end)))
    filled_until = min(position.filled_until, upstream.end_at or position.filled_until)
    return Span(upstream.start_at, filled_until).without(gaps)


def _places_of(type: str, series: Series) -> list[tuple[str, tuple[str, ...]]]:
    """Return each parameter by which the platform finds a series, with the areas that it needs."""
    if series.in_area and series.out_area:
        return [("in_Domain", (series.in_area, series.out_area))]
    parameter = "pTDF_Domain.mRID" if type == TRANSMISSION else "biddingZone_Domain"
    return [(parameter, (area,)) for area in set(series.areas())]


def _names_its_place(published: Published) -> bool:
    """Say False for market information, and for the outage of a grid element without any area."""
    notice = published.notice
    if notice.type == TRANSMISSION:
        return bool(notice.areas())
    return notice.type in PUBLIC_OUTAGE_TYPES
