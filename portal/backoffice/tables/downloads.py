"""Tables to fill in: what is due, the outages that are planned, and examples."""

from django.core.exceptions import BadRequest
from django.http import HttpRequest, HttpResponseBase

from documents.formats.outage import OUTAGE
from documents.queries import providers
from documents.queries.published import load
from ingest.deadlines.figures import ROW_LENGTHS
from ingest.tables.capacity import capacity_template
from ingest.tables.files.layouts import RESOURCES
from ingest.tables.plans import plan_download
from portal.api.files import form_to_fill
from portal.backoffice.base import OfficeView
from portal.backoffice.deadlines.compliance import PeriodForm


class TableDownloadView(OfficeView):
    @property
    def format(self) -> str:
        return "csv" if self.asked("format") == "csv" else "xlsx"


class WhatIsDueView(TableDownloadView):
    """The steps that are missing: of one allocation, of a period of delivery, or else all."""

    def get(self, request: HttpRequest) -> HttpResponseBase:
        owed, period = providers.obligations(self.provider), None
        id = self.asked("allocation")
        if id:
            owed = owed.filter(allocation=id)
        if self.asked("start") or self.asked("end"):
            form = PeriodForm(request.GET)
            if not form.is_valid():
                raise BadRequest("Give the first day and the last day, in that order.")
            start, end = period = form.span()
            owed = owed.filter(allocation__start_at__lt=end, allocation__end_at__gt=start)
        length = ROW_LENGTHS.get(self.asked("resolution"), ROW_LENGTHS["PT60M"])
        try:
            rows = capacity_template.rows(owed, length, self.office.zone, period)
        except capacity_template.TemplateTooLong as error:
            raise BadRequest(str(error)) from None
        return form_to_fill(capacity_template.HEADER, rows, self.format, "capacity", bom=True)


class CurrentPlanView(TableDownloadView):
    """The provider's planned outages that are not over, each with its mRID."""

    def get(self, request: HttpRequest) -> HttpResponseBase:
        outages = providers.notices(self.provider, OUTAGE.kind).current()
        planned = outages.filter(status="active", planned=True, reach_end_at__gt=self.office.now)
        notices = load(planned.order_by("start_at", "id"), masked=False)
        if self.format == "csv":
            header, rows = plan_download.for_csv(notices, self.office.zone)
        else:
            header, rows = plan_download.for_workbook(notices, self.office.zone, self.provider)
        return form_to_fill(header, rows, self.format, "plan", bom=True)


class ResourceTemplateView(TableDownloadView):
    """Examples of each kind of row. Their codes are no EICs, so nobody loads them by mistake."""

    def get(self, request: HttpRequest) -> HttpResponseBase:
        own_areas = self.office.own_areas
        area = self.office.atlas[own_areas[0]].short_name if own_areas else ""
        plant, unit = "(the plant's EIC)", "(the unit's EIC)"
        rows = [
            (plant, "Plant", "Example", "Gas", 800, area, None, "Exampleton"),
            (unit, "Unit", "Example 1", "Gas", 400, area, None, None, plant),
            (unit, "Unit", "Example 1", "Gas", 420, area, None, None, plant, "2030-01-01"),
            ("(the line's EIC)", "Asset", "Example line", "AC link", 1200, area),
        ]
        return form_to_fill(list(RESOURCES.columns), rows, self.format, "resources", bom=True)
