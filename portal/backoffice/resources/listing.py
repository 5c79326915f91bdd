"""A provider's part of the register, and loading a table into it."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from django.http import HttpRequest, HttpResponse, HttpResponseBase, QueryDict
from django.shortcuts import redirect

from documents.formats.findings import Unreadable
from documents.formats.parsing import MAX_DOCUMENT_BYTES
from documents.formats.periods import BEGINNING
from documents.formats.text import fold
from documents.models import AliasOrigin, AliasStatement
from documents.queries import providers
from documents.queries.resources import Registered, with_entries
from ingest.sources import printable
from ingest.tables.cells import unmistakable
from ingest.tables.conventions import Conventions
from ingest.tables.files import sheets
from ingest.tables.files.decoding import CODE_PAGES
from ingest.tables.files.layouts import RESOURCES
from ingest.tables.resources.loading import checked_table, load
from portal.accounts.models import Role
from portal.backoffice.base import OfficeView, csv_file
from portal.backoffice.draft_store import keeping
from portal.backoffice.notices.modes import MODES
from portal.backoffice.tables import questions, remembering
from portal.backoffice.tables.preview import worded
from portal.backoffice.tables.results import report_load
from portal.exports.files import as_csv


def _modes_by_kind() -> dict[str, str]:
    """Return, for each kind of resource, the key of the mode that reports one such resource."""
    keys = {}
    for key, mode in MODES.items():
        if mode.fields == ("resource",):
            keys[mode.kind.value] = key
    return keys


MODES_BY_KIND = _modes_by_kind()


def _table_rows(resources: list[Registered]) -> Iterator[dict[str, object]]:
    """Yield the rows of a resource table, by column, that would load as these resources."""
    codes = [registered.resource.code for registered in resources]
    entered = AliasStatement.objects.filter(code__among=codes, origin=AliasOrigin.ENTERED)
    aliases = defaultdict(list)
    for code, other in entered.exclude(other="").order_by("other").values_list("code", "other"):
        aliases[code].append(other)

    for registered in resources:
        for entry in registered.history():
            yield {
                "eic": registered.resource.code,
                "kind": registered.resource.kind,
                "name": entry.name,
                "type": entry.type,
                "nominal_mw": unmistakable(entry.nominal_mw),
                "area": entry.area_id,
                "provider": " ".join(registered.providers),
                "location": entry.location,
                "parent": entry.parent_id,
                "valid_from": entry.valid_from if entry.valid_from > BEGINNING else None,
                "restricted": registered.resource.restricted,
                "aliases": " ".join(aliases[registered.resource.code]),
            }


class ProviderResourceListView(OfficeView):
    template = "backoffice/resources.html"
    section = "resources"
    writer = Role.MANAGER

    def get(self, request: HttpRequest) -> HttpResponseBase:
        if self.asked("format") != "csv":
            return self.show()
        resources = with_entries(providers.resources(self.provider).order_by("code"))
        rows = []
        for cells in _table_rows(resources):
            rows.append([cells[column] for column in RESOURCES.columns])
        return csv_file(as_csv(list(RESOURCES.columns), rows), "resources")

    def content(self) -> dict[str, Any]:
        office, words = self.office, fold(self.asked("q")).split()
        matching = []
        for registered in office.resources.values():
            if all(word in registered.at(office.now).search for word in words):
                matching.append(registered)
        page = self.paged(matching)
        rows = []
        for registered in page:
            entry = registered.at(office.now)
            coming = []
            for later in registered.history()[1:]:
                if later.valid_from > office.now:
                    coming.append(later)
            rows.append(
                {
                    "resource": registered.resource,
                    "entry": entry,
                    "mode": MODES_BY_KIND[registered.resource.kind],
                    "plant": office.name_of(entry.parent_id),
                    "retired": registered.is_retired(office.now),
                    "begins_on": office.begins_on(registered.resource.code),
                    "coming": coming[0] if coming else None,
                }
            )
        return {"page": page, "rows": rows, "encodings": CODE_PAGES}

    def post(self, request: HttpRequest) -> HttpResponse:
        file = request.FILES.get("table")
        if not file:
            return self.show(400, faults=[("", "Choose a CSV or XLSX file.")])
        name, data = printable(file.name or ""), file.read(MAX_DOCUMENT_BYTES + 1)
        encoding = request.POST.get("encoding")
        if encoding not in CODE_PAGES:
            encoding = None
        try:
            sheet = sheets.read(data, encoding)
        except sheets.UnknownColumns:
            return self._ask_about(name, data, encoding)
        except Unreadable as error:
            return self.show(422, faults=[("", str(error))])
        has_hidden_rows = any(row.hidden for row in sheet.rows)
        if has_hidden_rows or remembering.remembered(self.provider, sheet):
            return self._ask_about(name, data, encoding)
        table = checked_table(sheet, self.office.now, self.provider, Conventions(can_ask=True))
        if questions.to_ask(table.wrong, {}, sheet):
            return self._ask_about(name, data, encoding)
        loaded = load(table, self.provider, name, data)
        if loaded.wrong:
            return self.show(422, faults=worded(loaded.wrong, sheet)[:200])
        return self.done(report_load(self, name, loaded), "resources")

    def _ask_about(self, name: str, data: bytes, encoding: str | None) -> HttpResponse:
        """Go on to "Load a table", which asks how to read a file, and has a preview."""
        posted = QueryDict(mutable=True)
        posted["encoding"] = encoding or ""
        fields = dict(remembering.for_new_file(self.provider, posted, data).lists())
        sent = keeping.PostedForm(
            self.office.address("tables"), "", f"Table {name}", self.writer, fields
        )
        kept = keeping.keep(self.provider, self.office.membership.user, sent, {name: data})
        return redirect(kept.draft.address)
