"""The pages of areas and resources, and of providers' timeliness."""

from dataclasses import replace
from datetime import datetime, timedelta
from itertools import pairwise
from operator import attrgetter
from typing import Any, ClassVar

from django import forms
from django.db.models import Exists, OuterRef
from django.http import Http404

from documents.formats.periods import FOREVER, MINUTE, Span
from documents.formats.relative_times import JUST_NOW
from documents.models import Area, ResourceKind
from documents.models.lineage import MIXED_AREAS
from documents.queries.aliases import public_aliases
from documents.queries.areas import AreaInfo, Atlas, UnknownArea
from documents.queries.availability import availability
from documents.queries.borders import known_borders
from documents.queries.levels import added_up
from documents.queries.records import USUAL_LENGTH, comparable_record_of
from documents.queries.related import on_its_whole_plant
from documents.queries.resources import (
    Registered,
    find_resources,
    plants_of,
    public_resource,
    units_of,
    with_entries,
)
from documents.queries.selection import Selection, select
from documents.queries.timeliness import timeliness
from portal.filters.fields import Instant, Several, resource_type
from portal.filters.parameters import ORDERS, SHARED_FILTERS, AsOf
from portal.kinds.outage import OutageFilter
from portal.public.base import PublicPageView
from portal.public.charts import layer, step_chart
from portal.public.notices import Paged
from portal.public.paging import SelectionPaginator
from portal.public.windows import ZOOMS, WindowView
from portal.sums.doubts import caveats_of_record
from portal.sums.layers import Layer
from portal.sums.outlook import by_nature, layers
from portal.wording import words
from portal.wording.caveats import Caveats

SHOWN_NOTICES = 15


class WindowParameters(AsOf):
    start = Instant()
    end = Instant()


class PlaceView(WindowView):
    """The base of the pages of one area or one resource, with a chart and its main notices."""

    takes = WindowParameters
    order: ClassVar[str]

    def overview(
        self,
        selection: Selection,
        place: dict[str, str],
        group_by: str | None,
        limit: Layer | None = None,
    ) -> dict[str, Any]:
        """Return the context for the chart and the list of notices.

        `place` is the filter that stands for this place in links, and `limit` a line on the chart.
        """
        span = self.window()
        sums = availability(selection, span, group_by, self.form.atlas)
        in_window = replace(selection, start=span.start, end=span.end)
        page, rows = SelectionPaginator(in_window, ORDERS[self.order], SHOWN_NOTICES, 1).shown()

        chart = None
        if any(group.levels.watts.any() for group in sums.groups):
            stack = layers(sums.groups, span) if group_by else by_nature(sums.groups[0].levels)
            lines = [limit] if limit else []
            chart = step_chart("Unavailable generation", span, stack, lines, now=self.now)

        context = self.navigation(span)
        if not rows:
            context |= self.elsewhere(selection, span)
        context |= self.download_menu(**place, start=span.start, end=span.end, order=self.order)
        return context | {
            "chart": chart,
            "place_filter": place,
            "order": self.order,
            "caveats": Caveats.of(in_window, sums.left_out).with_doubts(selection, sums, span),
            "rows": rows,
            "total": page.paginator.count,
        }


def _borders(as_of: datetime | None, atlas: Atlas) -> list[list[AreaInfo]]:
    """Return the two areas of each border with data. Both they and the borders are by name."""
    borders = []
    for first, second in known_borders(as_of):
        borders.append(sorted((atlas[first], atlas[second]), key=attrgetter("short_name")))
    return sorted(borders, key=lambda ends: (ends[0].short_name, ends[1].short_name))


class BorderIndexView(PublicPageView):
    template = "public/borders.html"
    section = "capacity"

    def content(self, **route: str) -> dict[str, Any]:
        return {"borders": _borders(self.as_of, self.form.atlas)}


class AreaView(PlaceView):
    template = "public/area.html"
    order = "-unavailable_mw"

    def content(self, **route: str) -> dict[str, Any]:
        atlas = self.form.atlas
        try:
            area = atlas.find(route["code"])
        except UnknownArea as error:
            raise Http404(str(error)) from None
        selection = Selection(as_of=self.as_of, areas=atlas.with_parts([area.code]), counts=True)
        context = self.overview(selection, {"area": area.code}, "fuel")
        borders = []
        for ends in _borders(self.as_of, atlas):
            if any(end.code in selection.areas for end in ends):
                borders.append(ends)
        return context | {
            "place": area,
            "subject": area.name,
            "borders": borders,
            "parts": atlas.parts(area.code),
            "wholes": atlas.wholes(area.code),
        }


class ResourceView(PlaceView):
    template = "public/resource.html"
    days = ZOOMS["Year"]
    order = "-start"

    def content(self, **route: str) -> dict[str, Any]:
        matches = with_entries(public_resource(route["code"]))
        if not matches:
            raise Http404("No public resource has this code.")
        (registered,) = matches
        code = registered.resource.code
        plant = plants_of(matches, self.now).get(code)
        ratings = []
        for entry in registered.history():
            if entry.nominal_mw is not None:
                ratings.append(entry)
        was_rerated = len({entry.nominal_mw for entry in ratings}) > 1

        # Each rating holds until the next one begins.
        edges = [entry.valid_from for entry in ratings] + [FOREVER]
        rated_steps = []
        for entry, (start, end) in zip(ratings, pairwise(edges), strict=True):
            rated_steps.append((Span(start, end), entry.nominal_mw))
        nominal_power = layer("Nominal power", rated_steps, "limit")

        selection = Selection(as_of=self.as_of, resources=frozenset({code}), counts=True)
        context = self.overview(selection, {"resource": code}, None, nominal_power)
        context |= self._track_record(code, selection)
        return context | {
            "whole_plant": self._whole_plant(code, selection),
            "subject": registered.at(self.now).name or code,
            "of_register": True,
            "aliases": public_aliases().of(code),
            "valid_from": _coming_date(registered, self.now),
            "entry": registered.at(self.now),
            "kind": ResourceKind(registered.resource.kind).label,
            "plant": plant.at(self.now) if plant else None,
            "units": units_of(matches, self.now)[code],
            "history": ratings if was_rerated else [],
        }

    def _track_record(self, code: str, selection: Selection) -> dict[str, Any]:
        """Return the context for the resource's time out, and the slips of its return dates."""
        record = comparable_record_of(code, self.now, self.as_of)
        if record is None:
            return {"record": None, "record_caveats": None, "record_query": None}
        start, end = record.span
        return {
            "record": record,
            "record_caveats": caveats_of_record(
                replace(selection, start=start, end=end), record.span, record.left_out
            ),
            "record_query": self._record_query(record.span),
        }

    def _record_query(self, span: Span) -> str:
        """Return the query of the record, which moves with the clock unless `as_of` is fixed."""
        end = self.form.relative_times.get("as_of") if self.as_of else JUST_NOW
        if end is None:
            return self.api_query(start=span.start, end=span.end)
        if span.end - span.start < USUAL_LENGTH:  # It begins with the portal's first outage.
            return self.api_query(start=span.start, end=str(end))
        # In hours, since days would be an hour out between summer and winter.
        start = end._replace(minutes=end.minutes - USUAL_LENGTH // MINUTE)
        return self.api_query(start=str(start), end=str(end))

    def _whole_plant(self, code: str, selection: Selection) -> dict[str, Any] | None:
        """Return the notices on a unit's whole plant in the window, or None if there are none."""
        span = self.window()
        # A unit can move between plants, so there is a selection for its time in each of them.
        selections = on_its_whole_plant(code, replace(selection, start=span.start, end=span.end))
        rows = []
        total = 0
        profiles = []
        for of_plant in reversed(selections):
            page, shown = SelectionPaginator(of_plant, ORDERS[self.order], SHOWN_NOTICES, 1).shown()
            rows += shown
            total += page.paginator.count
            if shown:
                sums = availability(of_plant, of_plant.period(), None, self.form.atlas)
                profiles.append(sums.groups[0].levels)
        if not rows:
            return None
        unavailable = added_up(profiles, span)
        chart = None
        if unavailable.watts.any():
            title = "Unavailable on the whole plant"
            chart = step_chart(title, span, by_nature(unavailable), [], now=self.now)
        return {"rows": rows[:SHOWN_NOTICES], "total": total, "chart": chart}


def _coming_date(registered: Registered, now: datetime) -> datetime | None:
    """Return the date from which a resource is in the register, if that is yet to come."""
    if not registered.described.entries:
        return None
    first = registered.entries[0].valid_from
    return first if first > now else None


class AreaListView(PublicPageView):
    template = "public/areas.html"

    def content(self, **route: str) -> dict[str, Any]:
        atlas = self.form.atlas
        codes_with_outages = self._codes_with_outages()
        with_outages, without_outages = [], []
        for area in atlas.all():
            if codes_with_outages.isdisjoint(atlas.with_parts([area.code])):
                without_outages.append(area)
            else:
                with_outages.append(area)
        return {
            "borders": _borders(self.as_of, atlas),
            "groups": [("With outages", with_outages), ("Without outages", without_outages)],
        }

    def _codes_with_outages(self) -> set[str]:
        outages = select(Selection(as_of=self.as_of, counts=True))
        # A revision in one area has it in an indexed column. Only the others need the slower join.
        alone = Area.objects.filter(Exists(outages.filter(area=OuterRef("code"))))
        mixed = outages.filter(area=MIXED_AREAS).values_list("areas__area", flat=True).distinct()
        return set(alone.values_list("code", flat=True)) | set(mixed)


class ResourceSearchParameters(AsOf, Paged):
    kind = "resource"

    q = forms.CharField(max_length=200)
    area = Several()
    fuel = Several(resource_type)


class ResourceSearchView(PublicPageView):
    takes = ResourceSearchParameters
    form: ResourceSearchParameters
    template = "public/resources.html"
    controls = ("q", "area", "fuel")

    def content(self, **route: str) -> dict[str, Any]:
        values = self.form.cleaned_data
        resources = find_resources(
            areas=self.form.areas(), types=values["fuel"], words=values["q"], at=self.now
        )
        page = self.form.page_of(resources.order_by("code"))
        rows = []
        for registered in with_entries(page):
            kind = ResourceKind(registered.resource.kind).label
            rows.append((kind, registered.at(self.now), _coming_date(registered, self.now)))
        return {"page": page, "rows": rows, "of_register": True}


class TimelinessPageView(PublicPageView):
    takes = OutageFilter
    form: OutageFilter
    template = "public/timeliness.html"
    controls = ("area", "type", "fuel", "start", "end", "resource", *SHARED_FILTERS)

    def content(self, **route: str) -> dict[str, Any]:
        rows = []
        for record in timeliness(self.form.selection()):
            # Round down, so that a provider with a late notice never shows 100%.
            percent_on_time = 100 * record.on_time // record.total
            median_delay = None
            if record.median_late_seconds:
                median_delay = words.length(timedelta(seconds=record.median_late_seconds))
            rows.append((record, percent_on_time, median_delay))
        return {"rows": rows, "table_query": self.api_query()}
