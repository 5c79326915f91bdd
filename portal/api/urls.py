from django.urls import path, reverse
from rest_framework.request import Request
from rest_framework.response import Response

from portal.api import (
    allocations,
    capacity,
    market_information,
    network,
    notices,
    obligations,
    outages,
    power,
    problem_statements,
    reference,
    submissions,
)
from portal.api.protocol import Route
from portal.parameters import CapacityFilter, InformationFilter, NetworkFilter, OutageFilter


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
    *notices.routes(
        "market-information",
        InformationFilter,
        market_information.MarketInformation,
        market_information.present,
    ),
    *notices.routes("network", NetworkFilter, network.NetworkNotice, network.present),
    *notices.routes("capacity", CapacityFilter, capacity.CapacityNotice, capacity.present),
    path("consumption/", power.Consumption.as_view(), name="consumption"),
    path("areas/", reference.Areas.as_view(), name="areas"),
    path("areas/<code:code>/", reference.AreaDetail.as_view(), name="area"),
    path("resources/", reference.Resources.as_view(), name="resources"),
    path("resources/<code:code>/", reference.ResourceDetail.as_view(), name="resource"),
    path("resources/<code:code>/xml/", reference.ResourceXml.as_view(), name="resource-xml"),
    path("allocations/", allocations.Allocations.as_view(), name="allocations"),
    path("allocations/<slug:id>/", allocations.Detail.as_view(), name="allocation"),
    path("allocations/<slug:id>/revisions/", allocations.Revisions.as_view()),
    path("allocations/<slug:id>/obligations/", allocations.Owed.as_view()),
    path("allocations/<slug:id>/xml/", allocations.Xml.as_view(), name="allocation-xml"),
    path("obligations/", obligations.Obligations.as_view(), name="obligations"),
    path("obligations/<slug:id>/", obligations.Detail.as_view(), name="obligation"),
    *notices.routes(
        "problem-statements",
        problem_statements.ProblemFilter,
        problem_statements.ProblemStatement,
        problem_statements.present,
        notices.OwnStatements,
    ),
    path("submissions/", submissions.Submissions.as_view(), name="submissions"),
    path("submissions/<slug:id>/", submissions.Detail.as_view(), name="submission"),
    path("submissions/<slug:id>/xml/", submissions.Received.as_view(), name="submission-xml"),
    path(
        "submissions/<slug:id>/acknowledgement/",
        submissions.Answer.as_view(),
        name="submission-acknowledgement",
    ),
]
