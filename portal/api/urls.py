import re

from django.urls import path, reverse
from rest_framework.request import Request
from rest_framework.response import Response

from portal.api import (
    allocations,
    analysis,
    changes,
    files,
    notices,
    obligations,
    power,
    provider_tables,
    reference,
    submissions,
    tables,
)
from portal.api.protocol import Route
from portal.kinds import PUBLIC, problem


class Index(Route):
    """The address of each list."""

    gives = dict[str, str]

    def get(self, request: Request) -> Response:
        lists = [str(p.pattern) for p in urlpatterns if re.fullmatch(r"[a-z-]+/", str(p.pattern))]
        addresses = {route.strip("/"): request.build_absolute_uri(route) for route in lists}
        return Response(addresses | {"docs": request.build_absolute_uri(reverse("api-docs"))})


app_name = "api"
urlpatterns = [
    path("", Index.as_view()),
    # The files come first, because "export" would pass for an id.
    *(route for kind in PUBLIC.values() for route in files.routes(kind)),
    *(route for kind in PUBLIC.values() for route in notices.routes(kind)),
    path("availability/", power.Availability.as_view(), name="availability"),
    path("availability/table/", tables.OutlookTable.as_view(), name="availability-table"),
    path("availability/changes/", tables.OutlookChanges.as_view(), name="availability-changes"),
    path("availability/drift/", tables.OutlookDrift.as_view(), name="availability-drift"),
    path("availability/zones/", analysis.Zones.as_view(), name="availability-zones"),
    path("borders/", analysis.Borders.as_view()),
    path("borders/<code:first>/<code:second>/", analysis.BorderFigures.as_view(), name="border"),
    path("timeliness/", tables.Timeliness.as_view(), name="timeliness"),
    path("consumption/", power.Consumption.as_view(), name="consumption"),
    path("changes/", changes.ChangeFeed.as_view(), name="changes"),
    path("changes/stream/", changes.ChangeStream.as_view(), name="changes-stream"),
    path("areas/", reference.Areas.as_view()),
    path("areas/<code:code>/", reference.AreaDetail.as_view()),
    path("resources/", reference.Resources.as_view()),
    path("resources/<code:code>/record/", analysis.Record.as_view(), name="record"),
    path("resources/<code:code>/xml/", reference.ResourceXml.as_view()),
    path("resources/<code:code>/", reference.ResourceDetail.as_view()),
    path("allocations/", allocations.Allocations.as_view()),
    path("allocations/<slug:id>/", allocations.Detail.as_view()),
    path("allocations/<slug:id>/revisions/", allocations.Revisions.as_view()),
    path("allocations/<slug:id>/obligations/", allocations.Owed.as_view()),
    path("allocations/<slug:id>/xml/", allocations.Xml.as_view()),
    path("obligations/", obligations.Obligations.as_view()),
    path("obligations/template/", provider_tables.Template.as_view()),
    path("obligations/<slug:id>/", obligations.Detail.as_view()),
    *notices.routes(problem.KIND, notices.OwnStatements),
    path("submissions/", submissions.Submissions.as_view()),
    path("submissions/table/", provider_tables.SubmitTable.as_view()),
    path("submissions/<slug:id>/", submissions.Detail.as_view()),
    path("submissions/<slug:id>/xml/", submissions.Received.as_view()),
    path("submissions/<slug:id>/acknowledgement/", submissions.Answer.as_view()),
]
