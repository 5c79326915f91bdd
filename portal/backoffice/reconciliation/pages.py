"""The page that compares a provider's notices with ENTSO-E's, and its line on the dashboard."""

from collections.abc import Iterable
from typing import NamedTuple

from django.http import HttpRequest, HttpResponseBase

from documents.models import Revision
from ingest.reconciliation import words
from ingest.reconciliation.comparing import STATES, NoticeDifference
from ingest.reconciliation.coverage import ComparedRange
from ingest.reconciliation.reports import ReconciliationReport, report_for
from portal.api.reconciliation import FILE_FORMATS, in_states, reconciliation_file
from portal.backoffice.base import OfficeView
from portal.backoffice.office import Office


class DifferenceLine(NamedTuple):
    difference: NoticeDifference
    title: str
    description: str
    advice: str
    has_public_page: bool  # This is said of ENTSO-E's notice.
    is_claimable: bool


class StateCount(NamedTuple):
    state: str
    title: str
    number: int


def report_of(office: Office) -> ReconciliationReport:
    return report_for(office.provider, ComparedRange(), office.now)


def counts_by_state(report: ReconciliationReport) -> list[StateCount]:
    counts = []
    for state in STATES:
        counts.append(StateCount(state, words.TITLES[state], len(in_states(report, [state]))))
    return counts


class ReconciliationPageView(OfficeView):
    template = "backoffice/reconciliation.html"
    section = "notices"

    def get(self, request: HttpRequest) -> HttpResponseBase:
        report = report_of(self.office)
        state = self.asked("state")
        states = [state] if state in STATES else []
        if self.asked("format") in FILE_FORMATS:
            return reconciliation_file([report], self.asked("format"), states)
        page = self.paged(in_states(report, states))
        return self.show(
            report=report,
            states=states,
            counts=counts_by_state(report),
            warnings=words.warnings(report),
            left_out=words.left_out(report),
            page=page,
            lines=self._lines(page, report),
        )

    def _lines(
        self, differences: Iterable[NoticeDifference], report: ReconciliationReport
    ) -> list[DifferenceLine]:
        entsoe_ids = [difference.entsoe_id for difference in differences]
        public = Revision.objects.filter(document__among=entsoe_ids).public()
        public_ids = set(public.values_list("document", flat=True))
        lines = []
        for difference in differences:
            line = DifferenceLine(
                difference,
                title=words.TITLES[difference.state],
                description=words.what_differs(difference, self.office.zone),
                advice=words.what_to_do(difference, report),
                has_public_page=difference.entsoe_id in public_ids,
                is_claimable=difference.id in report.claimable_ids,
            )
            lines.append(line)
        return lines
