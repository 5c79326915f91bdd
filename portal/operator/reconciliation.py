"""The admin's report of where ENTSO-E differs from each provider's notices."""

from typing import Any

from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import render
from django.utils import timezone

from documents.models import Party
from ingest.reconciliation import words
from ingest.reconciliation.coverage import ComparedRange
from ingest.reconciliation.reports import report_for
from portal.api.reconciliation import FILE_FORMATS, reconciliation_file
from portal.backoffice.reconciliation.pages import counts_by_state


def reconciliation_view(request: HttpRequest, context: dict[str, Any]) -> HttpResponseBase:
    coverage, now = ComparedRange(), timezone.now()
    providers = Party.objects.filter(is_provider=True).order_by("name", "code")
    reports = [report_for(provider, coverage, now) for provider in providers]
    format = request.GET.get("format", "")
    if format in FILE_FORMATS:
        return reconciliation_file(reports, format)
    context |= {
        "title": "Reconciliation with ENTSO-E",
        "mirrored": bool(coverage.upstreams),
        "warning": words.MIRROR_WARNINGS.get(coverage.state(now)),
        "as_of": coverage.as_of(),
        "rows": [(report, counts_by_state(report)) for report in reports],
    }
    return render(request, "admin/reconciliation.html", context)
