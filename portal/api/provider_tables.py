"""Outage plans and capacity data as tables, and the template of what is due."""

from datetime import datetime
from typing import Annotated
from zoneinfo import ZoneInfo

from django import forms
from django.http import HttpResponseBase
from msgspec import Meta, Struct
from rest_framework.request import Request
from rest_framework.response import Response

from documents.formats.findings import Unreadable, either
from documents.models.audit import audit
from documents.queries import providers
from ingest.deadlines.figures import ROW_LENGTHS
from ingest.table_uploads import LAYOUTS, CheckedTable
from ingest.tables.capacity import capacity_template
from ingest.tables.conventions import (
    DATES,
    DAY_FIRST,
    DECIMAL,
    DECIMAL_SIGNS,
    ENCODING,
    END_DAY,
    EXCLUDED,
    HIDDEN_ROWS,
    INCLUDED,
    KEPT,
    KEYS,
    MONTH_FIRST,
    READ,
    RENUMBERED,
    SKIP,
    STRUCK_ROWS,
    Conventions,
)
from ingest.tables.files import sheets
from ingest.tables.files.decoding import CODE_PAGES
from ingest.tables.files.sheets import Place
from ingest.tables.proposal import CHANGED, NEW, UNCHANGED, Proposal
from ingest.tables.row_reader import Remark
from portal.api.files import TABLE_TYPES, form_to_fill, format_field
from portal.api.obligations import ObligationFilter
from portal.api.private import PrivateView, provider_sends_over
from portal.api.protocol import BadParameters
from portal.api.submissions import UploadParameters, body_of
from portal.filters.fields import Several, Zone
from portal.http.errors import Error
from portal.policy import LARGE_TABLE_BYTES, Audience, Policy

_ADVICE = {
    DECIMAL: "Or give decimal=point or decimal=comma.",
    DATES: f"Or give dates={DAY_FIRST} or dates={MONTH_FIRST}.",
    END_DAY: f"To include the last day, give end_day={INCLUDED}.",
    HIDDEN_ROWS: f"To leave such rows out, give hidden_rows={SKIP}.",
    STRUCK_ROWS: f"To leave such rows out, give struck_rows={SKIP}.",
    KEYS: f"To pair the rows by times and take the new numbers, give keys={RENUMBERED}.",
    ENCODING: "The parameter encoding names the file's code page.",
}


def _choice(help_text: str, *choices: str) -> forms.ChoiceField:
    return forms.ChoiceField(
        choices=[(choice, choice) for choice in choices],
        help_text=help_text,
        error_messages={"invalid_choice": f"Use {either(choices)}."},
    )


class TableFinding(Struct):
    """`row` counts the file's rows from 1. It and `column` are null where they do not apply."""

    row: int | None
    column: str | None
    message: str
    sheet: str | None
    parameter: Annotated[str | None, Meta(description="The parameter that would settle it.")]


class LeftOut(Struct):
    id: str
    mrid: str
    start: datetime
    end: datetime | None
    cancelled: bool


class TableAnswer(Struct):
    accepted: bool
    documents: Annotated[list[str], Meta(description="All that it describes, changed or not.")]
    findings: Annotated[list[TableFinding], Meta(description="Why it is rejected.")]
    notes: Annotated[list[TableFinding], Meta(description="What was not read, or is unlikely.")]
    rows: Annotated[dict[str, int], Meta(description="How many are new, changed and unchanged.")]
    left_out: Annotated[list[LeftOut], Meta(description="Planned outages that a plan lacks.")]


class TableUploadParameters(UploadParameters):
    tz = Zone(help_text="The zone of times without an offset. By default, that of your areas.")
    decimal = _choice("The decimal sign, for figures such as 1,234.", *DECIMAL_SIGNS)
    dates = _choice("How to read dates such as 01/02/2026.", DAY_FIRST, MONTH_FIRST)
    end_day = _choice(
        "Whether an end without a time includes that day. By default it does not.",
        INCLUDED,
        EXCLUDED,
    )
    hidden_rows = _choice("What to do with a workbook's hidden rows. By default, read.", READ, SKIP)
    struck_rows = _choice("The same for rows that are struck through.", READ, SKIP)
    keys = _choice(
        "Whether a plan's keys mean the same outages as before. By default they are kept.",
        KEPT,
        RENUMBERED,
    )
    encoding = _choice("The code page of a CSV file that is not UTF-8.", *CODE_PAGES)
    cancel = Several(help_text="The ids of notices from `left_out` to cancel.")


def _finding(remark: Remark) -> TableFinding:
    return TableFinding(
        row=remark.place.number or None,
        column=remark.column or None,
        message=remark.with_advice(_ADVICE),
        sheet=remark.place.sheet or None,
        parameter=remark.setting or None,
    )


def _rejected(status: int, *faults: Remark) -> Response:
    findings = [_finding(fault) for fault in faults]
    answer = TableAnswer(
        accepted=False, documents=[], findings=findings, notes=[], rows={}, left_out=[]
    )
    return Response(answer, status)


def _accepted(proposal: Proposal, cancelled_ids: frozenset[str]) -> TableAnswer:
    row_counts = dict.fromkeys((NEW, CHANGED, UNCHANGED), 0)
    for line in proposal.lines:
        row_counts[line.state] += len(line.places)
    left_out = []
    for outage in proposal.left_out:
        notice = outage.notice
        is_cancelled = outage.id in cancelled_ids
        left_out.append(
            LeftOut(outage.id, notice.mrid, notice.start_at, notice.end_at, is_cancelled)
        )
    return TableAnswer(
        accepted=True,
        documents=[change.id for change in proposal.changes],
        findings=[],
        notes=[_finding(note) for note in proposal.notes],
        rows=row_counts,
        left_out=left_out,
    )


class ProviderTableView(PrivateView):
    def zone(self) -> ZoneInfo:
        given: ZoneInfo | None = self.form.cleaned_data["tz"]
        return given or providers.usual_zone(providers.own_areas(self.provider), self.form.atlas)


class SubmitTableView(ProviderTableView):
    post_takes = TableUploadParameters
    post_media_types = TABLE_TYPES
    post_gives = {200: TableAnswer, 413: TableAnswer, 422: TableAnswer, 401: Error}
    policy = Policy(Audience.PROGRAM, heavy=provider_sends_over(LARGE_TABLE_BYTES))

    def post(self, request: Request) -> Response:
        """Upload an outage plan or a capacity table, as CSV or XLSX. It is known by its header."""
        body = body_of(request)
        if body is None:
            return _rejected(413, Remark(Place("", 0), "", "The file is over 50 MiB. Split it."))
        data, name = body
        values = self.form.cleaned_data
        actor = str(request.auth)
        try:
            sheet = sheets.read(data, values["encoding"] or None, LAYOUTS)
        except Unreadable as error:
            if not values["dry_run"]:
                audit(actor, "had a table rejected", error, self.provider.code)
            return _rejected(422, Remark(Place("", error.finding.line), "", str(error)))
        conventions = Conventions(
            zone=self.zone(),
            decimal=DECIMAL_SIGNS.get(values["decimal"], ""),
            dates=values["dates"],
            end_day=values["end_day"],
            hidden_rows=values["hidden_rows"],
            struck_rows=values["struck_rows"],
            keys=values["keys"],
        )
        table = CheckedTable(sheet, self.provider, conventions, values["cancel"])
        if not values["dry_run"]:
            table.submit(name, data, actor)
        faults = table.faults
        if faults:
            return _rejected(422, *faults)
        return Response(_accepted(table.proposal, cancelled_ids=values["cancel"]))


class TemplateParameters(ObligationFilter):
    format = format_field("csv", "xlsx")
    resolution = _choice("The length of a row, PT60M by default.", *ROW_LENGTHS)
    tz = Zone(help_text="The zone in which its times are written. By default, that of your areas.")


class CapacityTemplateView(ProviderTableView):
    """A capacity table with a row for each missing step of your obligations, and no figures."""

    takes = TemplateParameters
    form: TemplateParameters
    gives = TABLE_TYPES

    def get(self, request: Request) -> HttpResponseBase:
        values = self.form.cleaned_data
        length = ROW_LENGTHS[values["resolution"] or "PT60M"]
        try:
            rows = capacity_template.rows(self.form.obligations(self.provider), length, self.zone())
        except capacity_template.TemplateTooLong as error:
            raise BadParameters({"resolution": str(error)}) from None
        return form_to_fill(capacity_template.HEADER, rows, values["format"] or "csv", "capacity")
