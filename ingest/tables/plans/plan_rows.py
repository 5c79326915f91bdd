"""The rows of an outage plan, read and gathered into the outages that they describe."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import partial
from typing import Any, NamedTuple

from documents.formats import codes
from documents.formats.common import MAX_REASON_TEXT
from documents.formats.findings import either, quote
from documents.formats.notice import (
    CONSUMPTION,
    GENERATION,
    PRODUCTION,
    STATUS_NAMES,
    TRANSMISSION,
    Step,
)
from documents.formats.periods import Span
from documents.formats.text import fold
from documents.models import Party, ResourceKind
from documents.queries import providers
from documents.queries.resources import Registered, with_entries
from ingest.rules.common import eic_fault
from ingest.stages.completion import SUBSTATION_TYPE
from ingest.tables import cells
from ingest.tables.cells import BadCell
from ingest.tables.conventions import Conventions
from ingest.tables.files.sheets import Place, Sheet
from ingest.tables.proposal import TimedRows

TYPES: dict[str, str] = {
    ResourceKind.GENERATION: GENERATION,
    ResourceKind.PRODUCTION: PRODUCTION,
    ResourceKind.CONSUMPTION: CONSUMPTION,
    ResourceKind.ASSET: TRANSMISSION,
}
MAX_MRID = 60
MAX_KEY = 100
_NATURES = {"planned": True, "a53": True, "forced": False, "unplanned": False, "a54": False}
_REASONS = {code: codes.REASONS.title(code).lower() for code in ("B18", "B19", "B20")}
_REASON_WORDS = {title: code for code, title in _REASONS.items()} | {
    "maintenance": "B19",
    "planned maintenance": "B19",
    "other": "A95",
    "complementary information": "A95",
    **{code.lower(): code for code in (*_REASONS, "A95")},
}
_STATUSES = {word.lower(): name for code, name in STATUS_NAMES.items() for word in (code, name)}
_STATUSES["canceled"] = "cancelled"


class PlanRow(NamedTuple):
    place: Place
    resource: str
    step: Step


@dataclass
class PlanOutage:
    """The rows of one notice. `stated` has what they say of it as a whole, by column."""

    mrid: str | None
    type: str
    columns: frozenset[str]  # The table has these.
    rows: list[PlanRow] = field(default_factory=list)
    stated: dict[str, Any] = field(default_factory=dict)

    @property
    def span(self) -> Span:
        steps = [row.step for row in self.rows]
        return Span(min(s.start_at for s in steps), max(s.end_at for s in steps))


class PlanRows(TimedRows):
    def __init__(self, sheet: Sheet, provider: Party, conventions: Conventions) -> None:
        super().__init__(sheet, conventions)
        areas = providers.reporting_areas(providers.own_areas(provider), self.atlas)
        own = with_entries(providers.resources(provider, areas))
        self.register = {registered.resource.code: registered for registered in own}
        self._names = defaultdict[str, set[str]](set)
        self._spellings: dict[str, str] = {}
        for code, registered in self.register.items():
            for name in filter(None, (entry.name for entry in registered.entries)):
                self._names[_folded(name)].add(code)
                self._spellings[_folded(name)] = name
        self.outages: list[PlanOutage] = []
        self._by_mrid: dict[str, PlanOutage] = {}
        for _ in self.rows():
            self._read_row()
        self.note_bare_dates()

    def _resource(self, cell: object) -> Registered:
        typed = cells.text(cell)
        if typed.upper() in self.register:
            return self.register[typed.upper()]
        named = sorted(self._names.get(_folded(typed), ()))
        if len(named) == 1:
            return self.register[named[0]]
        if named:
            raise BadCell(
                f"{quote(typed)} is the name of {len(named)} resources. Write {either(named[:5])}."
            )
        close = (
            []
            if eic_fault(typed.upper()) is None
            else get_close_matches(_folded(typed)[:60], self._names)
        )
        guess = either([quote(self._spellings[name]) for name in close] or [""])
        advice = f"Did you mean {guess}?" if close else "Check it, or add it to your resources."
        raise BadCell(f"{quote(typed)} is not registered to you. {advice}")

    def _read_row(self) -> None:
        faults = len(self.wrong)
        registered, span = self.cell("resource", self._resource, required=True), self.span()
        substation = registered and span and registered.at(span.start).type == SUBSTATION_TYPE
        power = partial(cells.power, decimal=self.conventions.decimal)
        mw = self.cell("available_mw", power, required=not substation)
        mrid = self.cell("mrid", partial(self._words, limit=MAX_MRID))
        stated = {
            "planned": self.cell("planned", _planned),
            "reason": self.cell("reason", _reason),
            "text": self.cell("text", partial(self._words, limit=MAX_REASON_TEXT)),
            "status": self.cell("status", _status),
            "key": self.cell("key", partial(self._words, limit=MAX_KEY)),
        }
        if self.wrong[faults:] or not (registered and span):
            return
        type = TYPES[registered.resource.kind]
        if not (outage := self._by_mrid.get(mrid or "")):
            self.outages.append(outage := PlanOutage(mrid, type, frozenset(self.row.cells)))
            if mrid:
                self._by_mrid[mrid] = outage
        elif outage.type != type:
            message = f"is of another kind than in {outage.rows[0].place}. Use another mrid."
            self.fault("resource", message)
        for column, value in stated.items():
            if value is not None and outage.stated.setdefault(column, value) != value:
                self.fault(column, "differs from an earlier row with this mrid. Make them agree.")
        outage.rows.append(PlanRow(self.row.place, registered.resource.code, Step(*span, mw)))

    def _words(self, cell: object, limit: int) -> str:
        # A download puts an apostrophe before text that a spreadsheet would take for a formula.
        if len(words := re.sub(r"^'(?=[=+@-])", "", cells.text(cell))) > limit:
            raise BadCell(f"has {len(words)} characters. Shorten it to {limit}.")
        if self.sheet.guessed:
            cells.check_code_page(words, self._country)
        return words

    @property
    def _country(self) -> str:
        """Return the country of the row's resource, or else nothing."""
        try:
            entries = self._resource(self.row.cells["resource"]).entries
        except BadCell:
            return ""
        return self.atlas[(entries and entries[0].area_id) or ""].short_name[:2]


def _folded(name: str) -> str:
    return " ".join(fold(name).split())


def _planned(cell: object) -> bool:
    if (word := cells.text(cell).casefold().removesuffix(" outage")) in _NATURES:
        return _NATURES[word]
    try:
        return cells.truth(cell)
    except BadCell:
        raise BadCell(f"{quote(cells.text(cell))} is not true, false, planned or forced.") from None


def _reason(cell: object) -> str:
    if code := _REASON_WORDS.get(cells.text(cell).casefold()):
        return code
    choices = either([*_REASONS.values(), "other"])
    raise BadCell(f"{quote(cells.text(cell))} is not {choices}. Your own words go under text.")


def _status(cell: object) -> str:
    if status := _STATUSES.get(cells.text(cell).casefold()):
        return status
    raise BadCell(f"{quote(cells.text(cell))} is not {either(list(STATUS_NAMES.values()))}.")
