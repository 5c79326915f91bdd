from django.urls import path, reverse
from rest_framework.request import Request
from rest_framework.response import Response

from portal.api import notices, outages, reference
from portal.api.protocol import Route
from portal.parameters import OutageFilter


class Index(Route):
    """The address of each list."""

    gives = dict[str, str]

    def get(self, request: Request) -> Response:
        lists = [str(p.pattern) for p in urlpatterns if str(p.pattern).count("/") == 1]
        addresses = {route.strip("/"): request.build_absolute_uri(route) for route in lists}
        return Response(addresses | {"docs": request.build_absolute_uri(reverse("api-docs"))})


app_name = "api"
urlpatterns = [
    path("", Index.as_view(), name="index"),
    *notices.routes("outages", OutageFilter, outages.Outage, outages.present),
    path("areas/", reference.Areas.as_view(), name="areas"),
    path("areas/<code:code>/", reference.AreaDetail.as_view(), name="area"),
    path("resources/", reference.Resources.as_view(), name="resources"),
    path("resources/<code:code>/", reference.ResourceDetail.as_view(), name="resource"),
]
