"""The rows of a resource table, read and checked."""

import re
from collections import defaultdict
from collections.abc import Callable
from datetime import datetime
from typing import TypeVar
from zoneinfo import ZoneInfo

from documents.formats.findings import Effect, Finding, Rule, quote
from documents.formats.periods import BEGINNING
from documents.models import Resource, ResourceKind
from documents.queries.areas import Atlas, UnknownArea
from ingest.files import sheets
from ingest.register.records import Claim, Description, Entry
from ingest.rules.common import is_area_code
from ingest.tables import cells
from ingest.tables.cells import BadCell

T = TypeVar("T")

BAD_CELL = Rule("table-cell", "A94", Effect.REFUSE, "A cell is missing, wrong or ambiguous")
MAX_FAULTS = 200
OPTIONAL = ("location", "parent")
_NEVER_STATED = ("voltage_kv", "control_area")

# In these countries, Windows saves text in a code page other than the Western European one.
_CODE_PAGES = {
    "cp1250": "AL BA CZ HR HU MD ME PL RO RS SI SK XK",
    "cp1251": "BG BY MK RU UA",
    "cp1253": "CY GR",
    "cp1254": "TR",
    "cp1257": "EE LT LV",
}


class Table:
    """What a sheet says of each resource, and what is wrong with it."""

    def __init__(self, sheet: sheets.Sheet, now: datetime) -> None:
        self.sheet, self.now, self.atlas = sheet, now, Atlas()
        self.faults: list[Finding] = []
        self.claims: dict[str, Claim] = {}
        self.entries: dict[str, list[Entry]] = defaultdict(list)
        self._parents: dict[int, str] = {}
        self._lines: dict[str, int] = {}
        self._dated: dict[tuple[str, datetime], Entry] = {}
        self._areas: dict[str, str] = {}
        self._unstated = (*(name for name in OPTIONAL if name in sheet.absent), *_NEVER_STATED)
        for line, row in sheet.rows:
            self._line, self._row = line, row
            if len(self.faults) >= MAX_FAULTS:
                message = "The rows from here on are not checked. Mend those above first."
                self.faults.append(Finding(BAD_CELL, line, f"row {line}", message))
                break
            self._read_row()
        if not sheet.rows:
            self.faults.append(
                Finding(sheets.UNREADABLE, 1, "", "The table has no rows. Add some.")
            )
        self._check_parents()

    def _fault(self, column: str, message: str) -> None:
        self.faults.append(
            Finding(BAD_CELL, self._line, f"row {self._line}, column {column}", message)
        )

    def fault_at(self, code: str, column: str, message: str) -> None:
        self._line = self._lines[code]
        self._fault(column, message)

    def _cell(
        self, column: str, read: Callable[[object], T], *, required: bool = False
    ) -> T | None:
        cell = self._row.get(column)
        try:
            if cells.text(cell):
                return read(cell)
            if required:
                raise BadCell("is empty. Fill it in.")
        except BadCell as error:
            self._fault(column, str(error))
        return None

    def _area(self, cell: object) -> str:
        if (typed := cells.text(cell)) not in self._areas:
            try:
                self._areas[typed] = self.atlas.find(typed).code
            except UnknownArea as error:
                if not is_area_code(typed):
                    raise BadCell(str(error)) from None
                self._areas[typed] = typed
        return self._areas[typed]

    def _words(self, cell: object, area: str | None) -> str:
        """Return a cell's text, refusing it if a guessed encoding may have garbled it."""
        words, country = cells.text(cell), self.atlas[area or ""].short_name[:2]
        page = next((page for page, used in _CODE_PAGES.items() if country in used.split()), None)
        if self.sheet.guessed and not page and re.search("[^\x00-\x7f]{3}", words):
            raise BadCell(f"reads {quote(words)}. Name its --encoding, or save the file as UTF-8.")
        if self.sheet.guessed and page:
            other = words.encode(sheets.WESTERN, "replace").decode(page, "replace")
            if other != words:
                raise BadCell(
                    f"is ambiguous: {quote(words)} with --encoding {sheets.WESTERN}, "
                    f"{quote(other)} with --encoding {page}. Name one, or save the file as UTF-8."
                )
        return words

    def _read_row(self) -> None:
        faults = len(self.faults)
        code = self._cell("eic", cells.eic, required=True)
        kind = self._cell("kind", cells.kind, required=True)
        area = self._cell("area", self._area)
        description = Description(
            name=self._cell("name", lambda cell: self._words(cell, area), required=True),
            type=self._cell("type", cells.resource_type),
            location=self._cell("location", lambda cell: self._words(cell, area)),
            # A consumption unit needs a power: a zone's sum has no way to say that it omits one.
            nominal_mw=self._cell(
                "nominal_mw", cells.power, required=kind is ResourceKind.CONSUMPTION
            ),
            area=area,
            parent=self._cell("parent", cells.eic),
        )
        zone = ZoneInfo(self.atlas[area or ""].time_zone)
        since = self._cell("valid_from", lambda cell: cells.instant(cell, zone)) or BEGINNING
        providers, restricted = (
            self._cell("provider", cells.eics),
            self._cell("restricted", cells.truth),
        )
        if restricted and kind in (ResourceKind.PRODUCTION, ResourceKind.GENERATION):
            self._fault("restricted", "is for assets: plants and their units are public. Clear it.")
        if len(self.faults) > faults or not code or not kind:
            return
        if description.parent:
            self._parents[self._line] = description.parent
        entry = Entry(since, since, self.now, description, self._unstated)
        self._add(code, Claim(kind, providers, restricted), entry)

    def _add(self, code: str, claim: Claim, entry: Entry) -> None:
        earlier = self.claims.get(code, claim)
        self._lines.setdefault(code, self._line)
        if earlier.kind != claim.kind:
            self._fault(
                "kind", f"an earlier row has {code} as {earlier.kind.value}. Make them agree."
            )
        if {earlier.restricted, claim.restricted} == {True, False}:
            self._fault("restricted", f"an earlier row says otherwise for {code}. Make them agree.")
        if self._dated.setdefault((code, entry.valid_from), entry) != entry:
            self._fault(
                "valid_from", f"an earlier row has other values for {code}. Give each a date."
            )
        named = (*(earlier.providers or ()), *(claim.providers or ()))
        providers = tuple(dict.fromkeys(named)) or None
        restricted = earlier.restricted if claim.restricted is None else claim.restricted
        self.claims[code] = Claim(claim.kind, providers, restricted)
        self.entries[code].append(entry)

    def _check_parents(self) -> None:
        if self.faults:
            return  # A faulty row may be the parent.
        stored = Resource.objects.filter(code__among=set(self._parents.values()))
        known = {*stored.values_list("code", flat=True), *self.claims}
        for line, parent in self._parents.items():
            self._line = line
            if parent not in known:
                self._fault(
                    "parent", f"{parent} is not in this table or the register. Add a row for it."
                )
