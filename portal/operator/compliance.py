"""The admin's report of how many deadlines each provider has kept."""

from typing import Any

from django.http import HttpRequest, HttpResponseBase
from django.shortcuts import render

from documents.queries.compliance import tally
from portal.backoffice.deadlines.compliance import PeriodForm, as_file


def compliance_view(request: HttpRequest, context: dict[str, Any]) -> HttpResponseBase:
    form = PeriodForm(request.GET)
    if form.is_valid() and request.GET.get("format") == "csv":
        return as_file(form, None)
    rows = tally(form.deadlines(None)) if form.is_valid() else []
    context |= {"title": "Compliance", "form": form, "rows": rows}
    return render(request, "admin/compliance.html", context)
