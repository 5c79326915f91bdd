"""Proof for a regulator, and the provider's part of the audit log."""

from django.db.models import Q
from django.http import HttpRequest, HttpResponseBase

from documents.models import AuditEntry
from documents.queries import proof
from portal.accounts.models import Role
from portal.api.files import table_file
from portal.backoffice.base import OfficeView
from portal.backoffice.deadlines import lines
from portal.backoffice.deadlines.compliance import PeriodForm
from portal.wording.caveats import Caveats

FORMATS = ("csv", "xlsx")


class ProofView(OfficeView):
    template = "backoffice/proof.html"
    section = "deadlines"

    def get(self, request: HttpRequest) -> HttpResponseBase:
        form = PeriodForm(request.GET)
        if not form.is_valid():
            return self.show(400, form=form)
        records = proof.records(self.provider, form.span(), self.office.now)
        format = self.asked("format")
        if format in FORMATS:
            rows = list(lines.rows(records))
            return table_file(lines.COLUMNS, rows, format, form.named("proof"), Caveats())
        page = self.paged(records)
        return self.show(form=form, page=page, lines=lines.lines(page))


class ProviderAuditLogView(OfficeView):
    template = "backoffice/audit.html"
    section = "deadlines"
    reader = Role.MANAGER
    COLUMNS = ("at", "actor", "action", "detail")

    def get(self, request: HttpRequest) -> HttpResponseBase:
        form = PeriodForm(request.GET)
        if not form.is_valid():
            return self.show(400, form=form)
        start, end = form.span()
        entries = AuditEntry.objects.filter(provider=self.provider.code, at__gte=start, at__lt=end)
        for word in self.asked("q").split():
            entries = entries.filter(
                Q(actor__icontains=word) | Q(action__icontains=word) | Q(detail__icontains=word)
            )
        format = self.asked("format")
        if format in FORMATS:
            rows = list(entries.order_by("id").values_list(*self.COLUMNS))
            return table_file(self.COLUMNS, rows, format, form.named("audit"), Caveats())
        return self.show(form=form, page=self.paged(entries.order_by("-id")))
