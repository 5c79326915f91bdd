from django.urls import URLPattern, include, path, register_converter

from portal.backoffice import access, dashboard
from portal.backoffice.allocations import calendar, configuring
from portal.backoffice.base import OfficeView
from portal.backoffice.capacity import pages as capacity
from portal.backoffice.capacity import withdrawing
from portal.backoffice.claims import pages as claims
from portal.backoffice.deadlines import compliance, feed, proof
from portal.backoffice.deadlines import pages as deadlines
from portal.backoffice.drafts import listing
from portal.backoffice.endings import answering, contacts
from portal.backoffice.forwarding import pages as forwarding
from portal.backoffice.notices import new_end, quick_changes, reporting
from portal.backoffice.notices import pages as notices
from portal.backoffice.reconciliation import pages as reconciliation
from portal.backoffice.resources import listing as resources
from portal.backoffice.resources import pages as register
from portal.backoffice.tables import downloads, loading
from portal.backoffice.uploads import sending, submissions


class KindConverter:
    regex = "|".join(notices.TITLES)
    to_python = to_url = staticmethod(str)


class KeyConverter:
    regex = "[0-9]{1,18}"
    to_python, to_url = staticmethod(int), staticmethod(str)


register_converter(KindConverter, "kind")
register_converter(KeyConverter, "key")


def _page(route: str, view: type[OfficeView], name: str) -> URLPattern:
    return path(route, view.as_view(), name=name)


_of_a_provider = [
    _page("", dashboard.DashboardView, "dashboard"),
    _page("drafts/", listing.DraftListView, "drafts"),
    # These come first, as capacity data has no form of its own.
    _page("capacity/new/", capacity.RedirectToGridView, "new-capacity"),
    _page("capacity/<slug:id>/revise/", capacity.RedirectToGridView, "revise-capacity"),
    _page("capacity/<slug:id>/copy/", capacity.RedirectToGridView, "copy-capacity"),
    path(
        "capacity/<slug:id>/withdraw/",
        withdrawing.WithdrawDocumentView.as_view(),
        {"kind": "capacity"},
        name="withdraw-capacity",
    ),
    _page("<kind:kind>/", notices.ProviderNoticeListView, "notices"),
    _page("<kind:kind>/new/", reporting.ReportNoticeView, "report"),
    _page("<kind:kind>/<slug:id>/", notices.ProviderNoticeView, "notice"),
    _page("<kind:kind>/<slug:id>/revise/", reporting.ReportNoticeView, "revise"),
    _page("<kind:kind>/<slug:id>/copy/", reporting.CopyNoticeView, "copy"),
    _page("<kind:kind>/<slug:id>/extend/", new_end.ExtendNoticeView, "extend"),
    _page("<kind:kind>/<slug:id>/end/", new_end.EndNoticeView, "end"),
    _page("<kind:kind>/<slug:id>/cancel/", quick_changes.CancelNoticeView, "cancel"),
    _page("<kind:kind>/<slug:id>/withdraw/", quick_changes.WithdrawNoticeView, "withdraw"),
    _page("outage/<slug:id>/back/", answering.IsItBackView, "is-it-back"),
    _page("access/night-shift/", contacts.NightShiftView, "night-shift"),
    _page("claims/", claims.ClaimableListView, "claims"),
    _page("claims/<slug:id>/", claims.ClaimNoticeView, "claim"),
    _page("upload/", sending.UploadView, "upload"),
    _page("tables/", loading.LoadTableView, "tables"),
    _page("tables/due/", downloads.WhatIsDueView, "what-is-due"),
    _page("tables/plan/", downloads.CurrentPlanView, "current-plan"),
    _page("tables/resources/", downloads.ResourceTemplateView, "resource-template"),
    _page("submissions/", submissions.SubmissionLogView, "submissions"),
    _page("submissions/<slug:id>/", submissions.MendSubmissionView, "submission"),
    _page("submissions/<slug:id>/xml/", submissions.SubmissionXmlView, "submission-xml"),
    _page(
        "submissions/<slug:id>/acknowledgement/",
        submissions.AcknowledgementXmlView,
        "acknowledgement",
    ),
    _page("forwardings/", forwarding.ProviderForwardingListView, "forwardings"),
    _page("forwardings/files/<key:number>/", forwarding.SentFileView, "forwarding-file"),
    _page("forwardings/answers/<key:number>/", forwarding.AnswerFileView, "forwarding-answer"),
    _page("forwardings/<slug:id>/<key:revision>/", forwarding.ProviderForwardingView, "forwarding"),
    _page(
        "forwardings/<slug:id>/<key:revision>/xml/", forwarding.FileForUploadView, "forwarding-xml"
    ),
    _page("allocations/", calendar.AllocationCalendarView, "allocations"),
    _page("allocations/new/", configuring.CreateInstanceView, "new-allocation"),
    _page("allocations/<slug:id>/", calendar.InstanceView, "allocation"),
    _page("allocations/<slug:id>/xml/", calendar.InstanceXmlView, "allocation-xml"),
    _page("allocations/<slug:id>/change/", configuring.ChangeInstanceView, "change-allocation"),
    _page("allocations/<slug:id>/cancel/", configuring.CancelInstanceView, "cancel-allocation"),
    _page("obligations/", deadlines.ProviderObligationsView, "obligations"),
    _page("obligations/<slug:id>/submit/", capacity.SubmitDataView, "submit-data"),
    _page("obligations/<slug:id>/correct/", capacity.CorrectDataView, "correct"),
    _page("obligations/<slug:id>/withdraw/", withdrawing.WithdrawFiguresView, "withdraw-figures"),
    _page("statements/", deadlines.StatementsView, "statements"),
    _page("statements/new/", deadlines.DelayView, "delay"),
    _page("statements/<slug:id>/revise/", deadlines.DelayView, "revise-delay"),
    _page("statements/<slug:id>/xml/", deadlines.StatementXmlView, "statement-xml"),
    _page("compliance/", compliance.ProviderComplianceView, "compliance"),
    _page("proof/", proof.ProofView, "proof"),
    _page("audit/", proof.ProviderAuditLogView, "audit"),
    _page("reconciliation/", reconciliation.ReconciliationPageView, "reconciliation"),
    _page("resources/", resources.ProviderResourceListView, "resources"),
    _page("resources/new/", register.AddResourceView, "new-resource"),
    _page("resources/<path:code>/rows/new/", register.AddRowView, "new-row"),
    _page("resources/<path:code>/rows/<key:number>/", register.CorrectRowView, "correct-row"),
    _page("resources/<path:code>/rows/<key:number>/remove/", register.RemoveRowView, "remove-row"),
    _page("resources/<path:code>/retire/", register.RetireView, "retire"),
    _page("resources/<path:code>/", register.ProviderResourceView, "resource"),
    _page("access/", access.AccessView, "access"),
    _page("access/approval/", access.ApprovalRuleView, "approval-rule"),
    _page("access/people/<key:number>/", access.MembershipView, "person"),
    _page("access/tokens/", access.NewTokenView, "new-token"),
    _page("access/tokens/<key:number>/", access.RevokeTokenView, "revoke"),
]

app_name = "backoffice"
urlpatterns = [
    path("", dashboard.start, name="start"),
    path("feeds/<slug:secret>.ics", feed.deadlines, name="feed"),
    path("<slug:provider>/", include(_of_a_provider)),
]
