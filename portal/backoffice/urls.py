from django.urls import URLPattern, include, path, register_converter

from portal.backoffice import (
    access,
    allocations,
    compliance,
    configuring,
    dashboard,
    deadlines,
    feed,
    notices,
    quick_changes,
    reporting,
    resources,
    uploads,
)
from portal.backoffice.base import OfficePage


class KindConverter:
    regex = "|".join(notices.TITLES)
    to_python = to_url = staticmethod(str)


class KeyConverter:
    regex = "[0-9]{1,18}"
    to_python, to_url = staticmethod(int), staticmethod(str)


register_converter(KindConverter, "kind")
register_converter(KeyConverter, "key")


def _page(route: str, view: type[OfficePage], name: str) -> URLPattern:
    return path(route, view.as_view(), name=name)


_of_a_provider = [
    _page("", dashboard.Dashboard, "dashboard"),
    _page("<kind:kind>/", notices.NoticeList, "notices"),
    _page("<kind:kind>/new/", reporting.Report, "report"),
    _page("<kind:kind>/<slug:id>/", notices.NoticePage, "notice"),
    _page("<kind:kind>/<slug:id>/revise/", reporting.Report, "revise"),
    _page("<kind:kind>/<slug:id>/extend/", quick_changes.Extend, "extend"),
    _page("<kind:kind>/<slug:id>/end/", quick_changes.End, "end"),
    _page("<kind:kind>/<slug:id>/cancel/", quick_changes.Cancel, "cancel"),
    _page("<kind:kind>/<slug:id>/withdraw/", quick_changes.Withdraw, "withdraw"),
    _page("upload/", uploads.Uploads, "upload"),
    _page("submissions/", uploads.Log, "submissions"),
    _page("submissions/<slug:id>/", uploads.OneSubmission, "submission"),
    _page("submissions/<slug:id>/xml/", uploads.Bytes, "submission-xml"),
    _page("submissions/<slug:id>/acknowledgement/", uploads.Acknowledgement, "acknowledgement"),
    _page("allocations/", allocations.Calendar, "allocations"),
    _page("allocations/new/", configuring.Create, "new-allocation"),
    _page("allocations/<slug:id>/", allocations.Instance, "allocation"),
    _page("allocations/<slug:id>/xml/", allocations.InstanceXml, "allocation-xml"),
    _page("allocations/<slug:id>/change/", configuring.Change, "change-allocation"),
    _page("allocations/<slug:id>/cancel/", configuring.Cancel, "cancel-allocation"),
    _page("obligations/", deadlines.Obligations, "obligations"),
    _page("statements/", deadlines.Statements, "statements"),
    _page("statements/new/", deadlines.Delay, "delay"),
    _page("statements/<slug:id>/revise/", deadlines.Delay, "revise-delay"),
    _page("statements/<slug:id>/xml/", deadlines.StatementXml, "statement-xml"),
    _page("compliance/", compliance.Compliance, "compliance"),
    _page("resources/", resources.Resources, "resources"),
    _page("access/", access.Access, "access"),
    _page("access/people/<key:number>/", access.Person, "person"),
    _page("access/tokens/", access.NewToken, "new-token"),
    _page("access/tokens/<key:number>/", access.Revoke, "revoke"),
]

app_name = "backoffice"
urlpatterns = [
    path("", dashboard.start, name="start"),
    path("feeds/<slug:secret>.ics", feed.deadlines, name="feed"),
    path("<slug:provider>/", include(_of_a_provider)),
]
