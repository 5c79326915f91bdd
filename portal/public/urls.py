from django.urls import path

from portal.public import availability, calendar, other_notices, outages, places, timeline

urlpatterns = [
    path("", calendar.Calendar.as_view(), name="calendar"),
    path("live/", calendar.Live.as_view(), name="live"),
    path("timeline/", timeline.TimelinePage.as_view(), name="timeline"),
    path("availability/", availability.AvailabilityPage.as_view(), name="availability"),
    path("areas/", places.Areas.as_view(), name="areas"),
    path("areas/<code:code>/", places.AreaPage.as_view(), name="area"),
    path("resources/", places.Resources.as_view(), name="resources"),
    path("resources/<code:code>/", places.ResourcePage.as_view(), name="resource"),
    path("timeliness/", places.Timeliness.as_view(), name="timeliness"),
    path("outages/", outages.OutageList.as_view(), name="outage-list"),
    path("outages/<slug:id>/", outages.OutageDetail.as_view(), name="outage-detail"),
    path(
        "market-information/",
        other_notices.InformationList.as_view(),
        name="market-information-list",
    ),
    path(
        "market-information/<slug:id>/",
        other_notices.InformationDetail.as_view(),
        name="market-information-detail",
    ),
    path("capacity/", other_notices.CapacityList.as_view(), name="capacity-list"),
    path("capacity/<slug:id>/", other_notices.CapacityDetail.as_view(), name="capacity-detail"),
    path("network/", other_notices.NetworkList.as_view(), name="network-list"),
    path("network/<slug:id>/", other_notices.NetworkDetail.as_view(), name="network-detail"),
]
