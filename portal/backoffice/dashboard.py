"""What needs a provider's attention."""

from datetime import timedelta
from typing import Any

from django.db.models import Exists, OuterRef, Q
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.views.decorators.cache import never_cache

from documents.models import Obligation
from documents.queries import providers
from documents.queries.obligation_order import in_calendar_order
from documents.queries.published import summaries
from ingest.pipeline import REFUSED
from portal.accounts.gate import sign_in_redirect
from portal.api.obligations import present
from portal.backoffice.base import OfficeView, memberships
from portal.backoffice.drafts.listing import drafts_of
from portal.backoffice.endings.listing import confirmable_ids, unconfirmed_ends
from portal.backoffice.forwarding.summaries import forwardings_to_see_to
from portal.backoffice.reconciliation.pages import report_of
from portal.backoffice.uploads.submissions import log_rows, titled
from portal.policy import Audience, Policy, declare

SHOWN = 5
SOON, RECENT = timedelta(hours=48), timedelta(days=7)


@declare(Policy(Audience.PERSON))
@never_cache
def start(request: HttpRequest) -> HttpResponse:
    elsewhere = sign_in_redirect(request)
    if elsewhere:
        return elsewhere
    own = list(memberships(request))
    if len(own) == 1:
        return redirect("backoffice:dashboard", own[0].provider_id)
    return render(request, "backoffice/start.html", {"memberships": own})


class DashboardView(OfficeView):
    template = "backoffice/dashboard.html"
    section = "dashboard"

    def content(self) -> dict[str, Any]:
        now, atlas = self.office.now, self.office.atlas
        obligations = providers.obligations(self.provider)
        overdue = obligations.filter(Obligation.OPEN, Obligation.in_state("overdue", now))
        pending = obligations.filter(Obligation.OPEN, Obligation.in_state("pending", now))

        outages = providers.notices(self.provider, "outage").current()
        ending = outages.filter(
            status="active",
            reach_start_at__lte=now,
            reach_end_at__gt=now,
            reach_end_at__lte=now + SOON,
        )
        first_to_end = ending.order_by("reach_end_at").values_list("id", flat=True)[: 4 * SHOWN]
        about_to_end = summaries(first_to_end, masked=False)

        # A rejection is mended once a later upload with its mRID is accepted. It is then still
        # listed, but is not counted.
        sent = providers.submissions(self.provider)
        mended = sent.filter(mrid=OuterRef("mrid"), id__gt=OuterRef("id")).exclude(result=REFUSED)
        rejected = sent.filter(result=REFUSED, receipt__received_at__gt=now - RECENT)
        last_rejected = log_rows(rejected.annotate(mended=Exists(mended)))[:SHOWN]

        drafts = drafts_of(self.office.membership)
        urgent_drafts = drafts.filter(Q(due_at__lte=now + SOON) | Q(state="waiting"))
        return {
            "overdue": present(in_calendar_order(overdue, "-due_at")[:SHOWN], atlas),
            "pending": present(in_calendar_order(pending, "due_at")[:SHOWN], atlas),
            "ending": about_to_end,
            "confirmable": confirmable_ids(about_to_end, now),
            "unconfirmed": unconfirmed_ends(self.office),
            "rejected": titled(self.office, last_rejected),
            "entsoe": forwardings_to_see_to(self.provider),
            "drafts": urgent_drafts[: 2 * SHOWN],
            "reconciliation": report_of(self.office),
            "counts": {
                "overdue": overdue.count(),
                "pending": pending.filter(due_at__range=(now, now + SOON)).count(),
                "ending": ending.count(),
                "rejected": rejected.exclude(Exists(mended)).count(),
            },
        }
