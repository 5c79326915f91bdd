"""The rows of an outage plan, read and gathered into the outages that they describe."""

import re
from collections import defaultdict
from dataclasses import dataclass, field
from difflib import get_close_matches
from functools import partial
from typing import NamedTuple, TypedDict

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
from ingest.tables.timed_rows import TimedRows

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
# These two have what a cell may say, in lower case, and what that means.
_REASON_WORDS = {title: code for code, title in _REASONS.items()} | {
    "maintenance": "B19",
    "planned maintenance": "B19",
    "other": "A95",
    "complementary information": "A95",
    "b18": "B18",
    "b19": "B19",
    "b20": "B20",
    "a95": "A95",
}
_STATUSES = {code.lower(): name for code, name in STATUS_NAMES.items()}
_STATUSES |= {name.lower(): name for name in STATUS_NAMES.values()}
_STATUSES["canceled"] = "cancelled"


class Stated(TypedDict, total=False):
    """What rows say of their outage as a whole. A column whose cells are empty is left out."""

    planned: bool
    reason: str
    text: str
    status: str
    key: str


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
    stated: Stated = field(default_factory=Stated)

    @property
    def span(self) -> Span:
        steps = [row.step for row in self.rows]
        return Span(min(step.start_at for step in steps), max(step.end_at for step in steps))


class PlanRows(TimedRows):
    """The reader of a plan. Rows that share an mRID become one of its `outages`."""

    def __init__(self, sheet: Sheet, provider: Party, conventions: Conventions) -> None:
        super().__init__(sheet, conventions)
        areas = providers.reporting_areas(providers.own_areas(provider), self.atlas)
        resources = with_entries(providers.resources(provider, areas))
        self.register = {}
        for registered in resources:
            self.register[registered.resource.code] = registered
        self._names = defaultdict[str, set[str]](set)
        self._spellings: dict[str, str] = {}
        for code, registered in self.register.items():
            for entry in registered.entries:  # A plan may still use a former name.
                if entry.name:
                    self._names[_folded(entry.name)].add(code)
                    self._spellings[_folded(entry.name)] = entry.name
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
        raise BadCell(f"{quote(typed)} is not registered to you. {self._advice_on(typed)}")

    def _advice_on(self, unknown_resource: str) -> str:
        """Suggest the names that are like a mistyped one. A valid EIC is no mistyped name."""
        if eic_fault(unknown_resource.upper()) is not None:
            similar = get_close_matches(_folded(unknown_resource)[:60], self._names)
            if similar:
                names = [quote(self._spellings[name]) for name in similar]
                return f"Did you mean {either(names)}?"
        return "Check it, or add it to your resources."

    def _read_row(self) -> None:
        faults_before = len(self.wrong)
        registered = self.cell("resource", self._resource, required=True)
        span = self.span()
        is_substation = False  # A substation has no power, so its row needs no figure.
        if registered and span:
            is_substation = registered.at(span.start).type == SUBSTATION_TYPE
        power = partial(cells.power, decimal=self.conventions.decimal)
        available_mw = self.cell("available_mw", power, required=not is_substation)
        mrid = self.cell("mrid", partial(self._words, limit=MAX_MRID))
        stated = self._read_stated()
        if len(self.wrong) > faults_before or not (registered and span):
            return

        outage = self._outage_for(mrid, TYPES[registered.resource.kind])
        for column, value in stated.items():
            if outage.stated.get(column, value) != value:
                self.fault(column, "differs from an earlier row with this mrid. Make them agree.")
        outage.stated = stated | outage.stated  # What an earlier row has said stands.
        step = Step(span.start, span.end, available_mw)
        outage.rows.append(PlanRow(self.row.place, registered.resource.code, step))

    def _read_stated(self) -> Stated:
        planned = self.cell("planned", _planned)
        reason = self.cell("reason", _reason)
        text = self.cell("text", partial(self._words, limit=MAX_REASON_TEXT))
        status = self.cell("status", _status)
        key = self.cell("key", partial(self._words, limit=MAX_KEY))

        stated = Stated()
        if planned is not None:
            stated["planned"] = planned
        if reason is not None:
            stated["reason"] = reason
        if text is not None:
            stated["text"] = text
        if status is not None:
            stated["status"] = status
        if key is not None:
            stated["key"] = key
        return stated

    def _outage_for(self, mrid: str | None, notice_type: str) -> PlanOutage:
        """Return the outage of an earlier row with this mRID, or else start a new one."""
        if mrid and mrid in self._by_mrid:
            outage = self._by_mrid[mrid]
            if outage.type != notice_type:
                message = f"is of another kind than in {outage.rows[0].place}. Use another mrid."
                self.fault("resource", message)
            return outage

        outage = PlanOutage(mrid, notice_type, frozenset(self.row.cells))
        self.outages.append(outage)
        if mrid:
            self._by_mrid[mrid] = outage
        return outage

    def _words(self, cell: object, limit: int) -> str:
        # A download puts an apostrophe before text that a spreadsheet would take for a formula.
        words = re.sub(r"^'(?=[=+@-])", "", cells.text(cell))
        if len(words) > limit:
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
        area = entries[0].area_id if entries else None
        return self.atlas[area or ""].short_name[:2]


def _folded(name: str) -> str:
    return " ".join(fold(name).split())


def _planned(cell: object) -> bool:
    word = cells.text(cell).casefold().removesuffix(" outage")
    if word in _NATURES:
        return _NATURES[word]
    try:
        return cells.truth(cell)
    except BadCell:
        raise BadCell(f"{quote(cells.text(cell))} is not true, false, planned or forced.") from None


def _reason(cell: object) -> str:
    code = _REASON_WORDS.get(cells.text(cell).casefold())
    if code:
        return code
    choices = either([*_REASONS.values(), "other"])
    raise BadCell(f"{quote(cells.text(cell))} is not {choices}. Your own words go under text.")


def _status(cell: object) -> str:
    status = _STATUSES.get(cells.text(cell).casefold())
    if status:
        return status
    raise BadCell(f"{quote(cells.text(cell))} is not {either(list(STATUS_NAMES.values()))}.")
