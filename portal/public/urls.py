"""The addresses of the public pages."""

from django.urls import path

from portal.kinds import PUBLIC
from portal.public import (
    availability,
    borders,
    calendar,
    doubts,
    notices,
    places,
    pulse,
    timeline,
    zones,
)
from portal.public.briefing import BriefingPageView

urlpatterns = [
    path("", calendar.CalendarView.as_view(), name="calendar"),
    path("pulse/", pulse.PulseView.as_view(), name="pulse"),
    path("timeline/", timeline.TimelineView.as_view(), name="timeline"),
    path("availability/", availability.AvailabilityPageView.as_view(), name="availability"),
    path("availability/briefing/", BriefingPageView.as_view(), name="briefing"),
    path("availability/zones/", zones.ZonesPageView.as_view(), name="zones"),
    path("availability/doubts/", doubts.DoubtsPageView.as_view(), name="doubts"),
    path("borders/", places.BorderIndexView.as_view(), name="borders"),
    path("borders/<code:first>/<code:second>/", borders.BorderView.as_view(), name="border"),
    path("areas/", places.AreaListView.as_view(), name="areas"),
    path("areas/<code:code>/", places.AreaView.as_view(), name="area"),
    path("resources/", places.ResourceSearchView.as_view(), name="resources"),
    path("resources/<code:code>/", places.ResourceView.as_view(), name="resource"),
    path("timeliness/", places.TimelinessPageView.as_view(), name="timeliness"),
]
for kind in PUBLIC.values():
    urlpatterns += notices.routes(kind)
