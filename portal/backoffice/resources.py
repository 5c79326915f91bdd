"""A provider's part of the register."""

from codecs import BOM_UTF8
from typing import Any

from django.http import HttpRequest, HttpResponse, HttpResponseBase

from documents.formats.parsing import MAX_DOCUMENT_BYTES
from documents.formats.periods import BEGINNING
from documents.formats.text import fold
from documents.queries import providers
from documents.queries.resources import with_entries
from ingest.files.sheets import CODE_PAGES, COLUMNS
from ingest.sources import printable
from ingest.tables.loading import import_table
from portal.accounts.models import Role
from portal.backoffice.base import OfficePage, csv_file
from portal.backoffice.forms.modes import MODES
from portal.exports.files import as_csv

_MODE = {mode.kind.value: key for key, mode in MODES.items() if mode.fields == ("resource",)}


class Resources(OfficePage):
    template = "backoffice/resources.html"
    section = "resources"
    writer = Role.MANAGER

    def get(self, request: HttpRequest) -> HttpResponseBase:
        if self.asked("format") != "csv":
            return self.show()
        rows = (
            (
                *(r.resource.code, r.resource.kind, e.name, e.type, e.nominal_mw, e.area_id),
                *(" ".join(r.providers), e.location, e.parent_id),
                *(e.valid_from if e.valid_from > BEGINNING else None, r.resource.restricted),
            )
            for r in with_entries(providers.resources(self.provider).order_by("code"))
            for e in r.history()
        )
        # Without the byte order mark, a spreadsheet would read the file in its own code page.
        return csv_file([BOM_UTF8, *as_csv(COLUMNS, rows)], "resources")

    def content(self) -> dict[str, Any]:
        words, own = fold(self.asked("q")).split(), self.office.resources.values()
        entries = ((r.resource, r.at(self.office.now)) for r in own)
        found = [(r, e, _MODE[r.kind]) for r, e in entries if all(w in e.search for w in words)]
        return {"page": self.paged(found), "encodings": CODE_PAGES}

    def post(self, request: HttpRequest) -> HttpResponse:
        if not (file := request.FILES.get("table")):
            return self.show(400, faults=["Choose a CSV or XLSX file."])
        name, encoding = printable(file.name or ""), request.POST.get("encoding")
        changed, faults, note = import_table(
            name,
            file.read(MAX_DOCUMENT_BYTES + 1),
            self.office.now,
            encoding if encoding in CODE_PAGES else None,
            self.provider,
        )
        if faults:
            said = [fault.text.replace("--encoding", "encoding") for fault in faults[:200]]
            return self.show(422, faults=said)
        self.note("uploaded a resource table", name)
        outcome = "The register is updated." if changed else "Nothing has changed."
        return self.done(f"{outcome} {note.replace('--encoding', 'the encoding')}", "resources")
