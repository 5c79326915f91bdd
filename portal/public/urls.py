from django.urls import path

from portal.public import calendar, outages

urlpatterns = [
    path("", calendar.Calendar.as_view(), name="calendar"),
    path("outages/", outages.OutageList.as_view(), name="outage-list"),
    path("outages/<slug:id>/", outages.OutageDetail.as_view(), name="outage-detail"),
]
