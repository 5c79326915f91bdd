from django.urls import path

from portal.public import calendar, other_notices, outages

urlpatterns = [
    path("", calendar.Calendar.as_view(), name="calendar"),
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
