"""Loading a table: matching its columns, a preview of each row, and publishing it whole."""

import hashlib
from collections.abc import Mapping
from datetime import datetime, timedelta, tzinfo
from typing import Any, NamedTuple

from django.contrib import messages
from django.http import HttpResponseBase, QueryDict
from django.utils import timezone

from documents.formats.findings import Unreadable
from documents.formats.parsing import MAX_DOCUMENT_BYTES
from ingest.sources import printable
from ingest.table_uploads import CheckedTable
from ingest.tables.conventions import Conventions
from ingest.tables.files import sheets
from ingest.tables.files.layouts import LAYOUTS, RESOURCES
from ingest.tables.files.sheets import Sheet, UnknownColumns
from ingest.tables.resources import resource_changes
from ingest.tables.resources.loading import checked_table, load
from ingest.tables.resources.resource_rows import ResourceTable
from ingest.tables.row_reader import Remark
from portal.backoffice.base import csv_file
from portal.backoffice.capacity.grid_form import LENGTH_NAMES
from portal.backoffice.draft_store.contract import Changed, Preview, Result, key_of
from portal.backoffice.drafts.page import PublishingView
from portal.backoffice.drafts.weight import has_files_over
from portal.backoffice.models import Draft, DraftFile
from portal.backoffice.tables import preview as table_preview
from portal.backoffice.tables import questions, remembering
from portal.backoffice.tables.pairs import review_in
from portal.backoffice.tables.results import report_load
from portal.exports.files import as_csv
from portal.policy import LARGE_TABLE_BYTES, Audience, Policy

_PREVIEW = "backoffice/parts/table_preview.html"
_TOO_FEW_KNOWN = "Too few of its headings are known."
_FOR_MANAGERS = "This is a resource table, which only a manager may load."
_CHOICES_ARE_RESET = (
    "The pairs that you chose and the notices that you ticked were for the other file, and are "
    "reset. Choose them again where they still apply."
)


class ReadingChoices(NamedTuple):
    """How the person wants a file to be read."""

    layout: str
    matched: dict[str, str] | None
    encoding: str | None
    conventions: Conventions
    cancel: list[str]
    pairs: list[str]


class LoadTableView(PublishingView):
    policy = Policy(Audience.PERSON, heavy=has_files_over(LARGE_TABLE_BYTES))
    template = "backoffice/tables.html"
    section = "submissions"
    title = "Load a table"
    table: CheckedTable | None = None  # This is the plan or the capacity data that was checked.
    resources: ResourceTable  # This is the resource table that was checked, if it is one.

    def attached(self) -> Mapping[str, bytes]:
        files = self.request.FILES.getlist("table")[:1]
        contents = {}
        for file in files:
            contents[printable(file.name or "")] = file.read(MAX_DOCUMENT_BYTES + 1)
        return contents

    def to_keep(self, posted: QueryDict, files: Mapping[str, bytes]) -> QueryDict:
        if not files:
            return posted
        (data,) = files.values()
        has_choices = any(posted.getlist("pair")) or "cancel" in posted
        if has_choices and posted.get("read") != hashlib.sha256(data).hexdigest():
            messages.warning(self.request, _CHOICES_ARE_RESET)
        return remembering.for_new_file(self.provider, posted, data)

    def summary(self, sent: QueryDict) -> tuple[str, datetime | None]:
        file = self.request.FILES.get("table")
        name = printable(file.name or "") if file else sent.get("name", "")
        return f"Table {name}"[:200], None

    def _choices(self, sent: QueryDict, sha256: str) -> ReadingChoices:
        """Read the form. What it says of notices only holds for the file that was previewed."""
        answers = questions.answers_in(sent)
        conventions = Conventions(
            zone=self.zone_for(sent),
            decimal=answers["decimal"],
            dates=answers["dates"],
            end_day=answers["end_day"],
            hidden_rows=answers["hidden_rows"],
            struck_rows=answers["struck_rows"],
            keys=answers["keys"],
            can_ask=True,
        )
        layout = sent.get("layout", "")
        cancel, pairs = [], []
        if sent.get("read") == sha256:
            cancel = sent.getlist("cancel")
            for pair in sent.getlist("pair"):
                if pair:
                    pairs.append(pair)
        return ReadingChoices(
            layout=layout if layout in LAYOUTS else "",
            matched=questions.matched_in(sent) or None,
            encoding=answers["encoding"] or None,
            conventions=conventions,
            cancel=cancel,
            pairs=pairs,
        )

    def _sheet(self, data: bytes, chosen: ReadingChoices) -> Sheet:
        layouts = [LAYOUTS[chosen.layout]] if chosen.layout else list(LAYOUTS.values())
        return sheets.read(data, chosen.encoding, layouts, chosen.matched)

    def content(self) -> dict[str, Any]:
        zones = dict.fromkeys((str(self.office.zone), timezone.get_current_timezone_name(), "UTC"))
        choices = {"zones": zones} | self._how_it_is_read(QueryDict())
        template = {"lengths": LENGTH_NAMES, "in_a_month": self.office.now + timedelta(days=31)}
        return choices | template

    def _how_it_is_read(self, sent: QueryDict) -> dict[str, Any]:
        """Return the context of the form's settings, as they stand."""
        answers = questions.answers_in(sent)
        answered = []
        for question in questions.QUESTIONS:
            answered.append((question, answers[question.setting]))
        return {
            "settings": answered,
            "carried": remembering.hidden_fields(sent, str(self.zone_for(sent))),
            "recalled": remembering.in_words(sent),
        }

    def zone_for(self, sent: QueryDict) -> tzinfo:
        return self.zone_named(sent.get("zone", ""))

    def _file(self) -> DraftFile | None:
        assert self.draft is not None
        return self.draft.files.defer("content").first()

    def filled_in(self, sent: QueryDict) -> dict[str, Any]:
        file = self._file()
        if file is None:
            return {"fault": "Choose a CSV or XLSX file."}
        chosen = self._choices(sent, file.sha256)
        return {"file": file, "chosen": chosen} | self._how_it_is_read(sent)

    def show_draft(self, draft: Draft) -> HttpResponseBase:
        if self.asked("format") == "csv":
            self.check(draft.data)
            if self.table:
                rows = table_preview.row_by_row(self.table)
                return csv_file(as_csv(table_preview.HEADER, rows), "preview")
        return super().show_draft(draft)

    def check(self, sent: QueryDict) -> Preview:
        file = self._file()
        if file is None:
            return Preview()
        self.file, self.chosen = file, self._choices(sent, file.sha256)
        try:
            sheet = self._sheet(bytes(file.content), self.chosen)
        except UnknownColumns as error:
            unmatched = str(error) if error.has_header else _TOO_FEW_KNOWN
            return Preview(
                extra=self._columns(error.sheet, is_open=True) | {"unmatched": unmatched}
            )
        except Unreadable as error:
            return Preview(extra={"unreadable": str(error)})
        preview = self._of_resources(sheet) if sheet.layout == RESOURCES else self._of_rows(sheet)
        preview.extra |= self._columns(sheet, is_open=False)
        return preview

    def _columns(self, sheet: Sheet, *, is_open: bool) -> dict[str, Any]:
        """Return the context of the part of the form in which headings are matched to columns."""
        layout = sheet.layout
        matching = self.drawn(
            "backoffice/parts/table_columns.html",
            layouts=LAYOUTS.values(),
            layout=layout,
            headings=sheet.headings,
            is_open=is_open,
        )
        return {"layout_key": layout.key, "layout_title": layout.title, "matching": matching}

    def _questions(self, faults: list[Remark], sheet: Sheet) -> Preview | None:
        """Return a page that asks how to read the file, if an answer would settle some faults."""
        assert self.draft is not None
        open_questions = questions.to_ask(faults, questions.answers_in(self.draft.data), sheet)
        if not open_questions:
            return None
        html = self.drawn(
            "backoffice/parts/table_questions.html", asked=open_questions, chosen=self.chosen
        )
        return Preview(
            html=html,
            extra={"asked": [unanswered.question.setting for unanswered in open_questions]},
        )

    def _of_rows(self, sheet: Sheet) -> Preview:
        assert self.draft is not None
        chosen = self.chosen
        review = review_in(chosen.pairs)
        table = CheckedTable(sheet, self.provider, chosen.conventions, chosen.cancel, review)
        self.table = table
        asking = self._questions(table.proposal.faults, sheet)
        if asking:
            return asking
        if table.proposal.due_at != self.draft.due_at and not table.faults:
            Draft.objects.filter(id=self.draft.id).update(due_at=table.proposal.due_at)
        context = table_preview.context(table)
        return Preview(
            key="" if table.faults else table.mark,
            effects=table_preview.effects(table),
            documents=list(table.examined),
            html=self.drawn(_PREVIEW, chosen=chosen, **context),
            needs_approval=table_preview.needs_approval(table, table.proposal.changes),
            extra={"ready": context["ready"]},
        )

    def _of_resources(self, sheet: Sheet) -> Preview:
        if not self.office.membership.may_manage:
            return Preview(extra={"unreadable": _FOR_MANAGERS})
        table = checked_table(sheet, self.office.now, self.provider, self.chosen.conventions)
        self.resources = table
        asking = self._questions(table.wrong, sheet)
        if asking:
            return asking
        if table.wrong:
            faults = table_preview.worded(table.wrong, sheet)
            return Preview(html=self.drawn(_PREVIEW, faults=faults))
        count = resource_changes.count_in_words(len(table.claims))
        notes = table_preview.notes_context(resource_changes.notes_on(table), sheet)
        changes = resource_changes.changes_by(table)
        return Preview(
            key=key_of(self.file.sha256, changes),
            effects=changes,
            html=self.drawn(_PREVIEW, said=[count], register_changes=changes, ready=True, **notes),
            extra={"ready": True},
        )

    def commit(self, sent: QueryDict, preview: Preview) -> Result:
        name, data = self.file.name, bytes(self.file.content)
        table = self.table
        remembering.remember(self.provider, sent, self.office.zone)
        if table is None:
            return self._load_resources(name, data, preview)
        if not table.submit(name, data, self.author, self.approver):
            raise Changed
        message = table_preview.outcome(table)
        return Result(message, self.office.address("notices", table.kind), preview.effects)

    def _load_resources(self, name: str, data: bytes, preview: Preview) -> Result:
        loaded = load(self.resources, self.provider, name, data)
        if loaded.wrong or list(loaded.changes) != preview.effects:
            raise Changed
        message = report_load(self, name, loaded)
        return Result(message, self.office.address("resources"), preview.effects)
