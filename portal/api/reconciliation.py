"""Where ENTSO-E differs from a provider's notices, as JSON and as a table."""

from collections.abc import Iterable
from datetime import UTC, datetime
from typing import Annotated, Any

from django.http import HttpResponseBase
from django.utils import timezone
from msgspec import Meta, Struct
from rest_framework.request import Request
from rest_framework.response import Response

from ingest.reconciliation import words
from ingest.reconciliation.comparing import STATES, NoticeDifference
from ingest.reconciliation.coverage import ComparedRange
from ingest.reconciliation.reports import ReconciliationReport, report_for
from ingest.stages.differences import DifferenceDetail
from portal.api.files import TABLE_TYPES, format_field, table_file
from portal.api.private import PrivateView
from portal.filters.fields import Several, one_of
from portal.filters.parameters import Parameters
from portal.wording.caveats import Caveats

FILE_FORMATS = ("csv", "xlsx")
COLUMNS = (
    "provider",
    "id",
    "state",
    "type",
    "mrid",
    "revision",
    "name",
    "resources",
    "start",
    "end",
    "entsoe_id",
    "entsoe_mrid",
    "description",
    "advice",
    "as_of",
    "mirror",
)


class Difference(Struct):
    id: Annotated[str, Meta(description="Your notice's id, or ENTSO-E's if it is missing here.")]
    state: Annotated[str, Meta(description="missing_there, missing_here or different.")]
    type: str
    mrid: str
    revision: int
    name: str
    resources: list[str]
    start: datetime
    end: datetime | None
    entsoe_id: Annotated[str | None, Meta(description="The id that ENTSO-E's notice has here.")]
    entsoe_mrid: str | None
    description: str
    advice: str
    details: list[DifferenceDetail]


class Reconciliation(Struct):
    as_of: Annotated[datetime | None, Meta(description="When the mirror last looked.")]
    mirror: Annotated[str, Meta(description="ok, filling, failing, stale or absent.")]
    reliable: Annotated[bool, Meta(description="If false, an empty list proves nothing.")]
    warnings: list[str]
    agreeing: int
    waiting: Annotated[int, Meta(description="Uploads that the mirror has yet to look for.")]
    uncovered: Annotated[int, Meta(description="Uploads that the mirror does not ask for.")]
    consumption: Annotated[int, Meta(description="Consumption outages, which are not compared.")]
    results: list[Difference]


def _present(difference: NoticeDifference, report: ReconciliationReport) -> Difference:
    return Difference(
        id=difference.id,
        state=difference.state,
        type=difference.type,
        mrid=difference.mrid,
        revision=difference.revision,
        name=difference.name,
        resources=difference.resources,
        start=difference.start,
        end=difference.end,
        entsoe_id=difference.entsoe_id,
        entsoe_mrid=difference.entsoe_mrid,
        description=words.what_differs(difference, UTC),
        advice=words.what_to_do(difference, report),
        details=difference.details,
    )


def in_states(report: ReconciliationReport, states: Iterable[str]) -> list[NoticeDifference]:
    """Return the differences in these states, or all if none is given."""
    wanted = set(states) or set(STATES)
    differences = []
    for difference in report.differences:
        if difference.state in wanted:
            differences.append(difference)
    return differences


def reconciliation_file(
    reports: list[ReconciliationReport], format: str, states: Iterable[str] = ()
) -> HttpResponseBase:
    """Return the differences as CSV or XLSX. A workbook also says what was not compared."""
    rows = []
    notes = []
    for report in reports:
        for sentence in words.warnings(report) + words.left_out(report):
            notes.append(f"{report.provider}: {sentence}")
        for difference in in_states(report, states):
            rows.append(_row(_present(difference, report), report))
    response = table_file(COLUMNS, rows, format, "reconciliation", Caveats(), notes)
    if reports:
        response["X-Mirror"] = reports[0].mirror
    return response


def _row(difference: Difference, report: ReconciliationReport) -> list[Any]:
    return [
        report.provider.code,
        difference.id,
        difference.state,
        difference.type,
        difference.mrid,
        difference.revision,
        difference.name,
        " ".join(difference.resources),
        difference.start,
        difference.end,
        difference.entsoe_id,
        difference.entsoe_mrid,
        difference.description,
        difference.advice,
        report.as_of,
        report.mirror,
    ]


class ReconciliationParameters(Parameters):
    state = Several(one_of(*STATES), help_text="missing_there, missing_here or different.")
    format = format_field("json", *FILE_FORMATS)


class ReconciliationView(PrivateView):
    """All your notices that are missing at ENTSO-E, missing here or different, latest first."""

    takes = ReconciliationParameters
    gives = Reconciliation
    also_gives = TABLE_TYPES

    def get(self, request: Request) -> HttpResponseBase:
        states, format = self.form.cleaned_data["state"] or (), self.form.cleaned_data["format"]
        report = report_for(self.provider, ComparedRange(), timezone.now())
        if format in FILE_FORMATS:
            return reconciliation_file([report], format, states)
        answer = Reconciliation(
            as_of=report.as_of,
            mirror=report.mirror,
            reliable=report.is_reliable,
            warnings=words.warnings(report),
            agreeing=report.agreeing,
            waiting=report.waiting,
            uncovered=report.uncovered,
            consumption=report.consumption,
            results=[_present(difference, report) for difference in in_states(report, states)],
        )
        return Response(answer)
