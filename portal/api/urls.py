"""The addresses of the REST API, under `/api/v1/`."""

import re

from django.urls import URLPattern, path, reverse
from rest_framework.request import Request
from rest_framework.response import Response

from portal.api import (
    allocations,
    analysis,
    briefing,
    changes,
    doubts,
    files,
    forwardings,
    notices,
    obligations,
    power,
    provider_tables,
    reconciliation,
    reference,
    submissions,
    tables,
)
from portal.api.protocol import RouteView
from portal.kinds import PUBLIC, problem


class IndexView(RouteView):
    """The address of each list."""

    gives = dict[str, str]

    def get(self, request: Request) -> Response:
        addresses = {}
        for url_pattern in urlpatterns:
            route = str(url_pattern.pattern)
            if re.fullmatch(r"[a-z-]+/", route):  # A list's path is one word, such as `outages/`.
                addresses[route.strip("/")] = request.build_absolute_uri(route)
        addresses["docs"] = request.build_absolute_uri(reverse("api-docs"))
        return Response(addresses)


def _routes_of_public_kinds() -> list[URLPattern]:
    routes = []
    # The files come first, because "export" would pass for an id.
    for kind in PUBLIC.values():
        routes += files.routes(kind)
    for kind in PUBLIC.values():
        routes += notices.routes(kind)
    return routes


app_name = "api"
urlpatterns = [
    path("", IndexView.as_view()),
    *_routes_of_public_kinds(),
    path("availability/", power.AvailabilityView.as_view(), name="availability"),
    path("availability/table/", tables.OutlookTableView.as_view(), name="availability-table"),
    path("availability/changes/", tables.OutlookChangesView.as_view(), name="availability-changes"),
    path("availability/drift/", tables.OutlookDriftView.as_view(), name="availability-drift"),
    path("availability/zones/", analysis.ZonesView.as_view(), name="availability-zones"),
    path("availability/briefing/", briefing.BriefingView.as_view(), name="availability-briefing"),
    path("availability/doubts/", doubts.DoubtsView.as_view(), name="availability-doubts"),
    path("borders/", analysis.BorderListView.as_view()),
    path(
        "borders/<code:first>/<code:second>/", analysis.BorderFiguresView.as_view(), name="border"
    ),
    path("timeliness/", tables.TimelinessView.as_view(), name="timeliness"),
    path("consumption/", power.ConsumptionView.as_view(), name="consumption"),
    path("changes/", changes.ChangeFeedView.as_view(), name="changes"),
    path("changes/stream/", changes.ChangeStreamView.as_view(), name="changes-stream"),
    path("areas/", reference.AreasView.as_view()),
    path("areas/<code:code>/", reference.OneAreaView.as_view()),
    path("resources/", reference.ResourcesView.as_view()),
    path("resources/<code:code>/record/", analysis.ResourceRecordView.as_view(), name="record"),
    path("resources/<code:code>/xml/", reference.ResourceXmlView.as_view()),
    path("resources/<code:code>/", reference.OneResourceView.as_view()),
    path("allocations/", allocations.AllocationListView.as_view()),
    path("allocations/<slug:id>/", allocations.AllocationDetailView.as_view()),
    path("allocations/<slug:id>/revisions/", allocations.AllocationStatesView.as_view()),
    path("allocations/<slug:id>/obligations/", allocations.AllocationObligationsView.as_view()),
    path("allocations/<slug:id>/xml/", allocations.AllocationXmlView.as_view()),
    path("obligations/", obligations.ObligationListView.as_view()),
    path("obligations/template/", provider_tables.CapacityTemplateView.as_view()),
    path("obligations/<slug:id>/", obligations.ObligationDetailView.as_view()),
    *notices.routes(problem.KIND, notices.OwnStatements),
    path("reconciliation/", reconciliation.ReconciliationView.as_view()),
    path("forwardings/", forwardings.ForwardingListView.as_view()),
    path("submissions/", submissions.SubmissionListView.as_view()),
    path("submissions/table/", provider_tables.SubmitTableView.as_view()),
    path("submissions/<slug:id>/", submissions.SubmissionDetailView.as_view()),
    path("submissions/<slug:id>/xml/", submissions.ReceivedXmlView.as_view()),
    path("submissions/<slug:id>/acknowledgement/", submissions.AcknowledgementView.as_view()),
]
