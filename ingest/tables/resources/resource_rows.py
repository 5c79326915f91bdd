"""The rows of a resource table, read and checked."""

from collections import defaultdict
from contextlib import suppress
from datetime import datetime
from functools import partial
from zoneinfo import ZoneInfo

from django.utils.functional import cached_property

from documents.formats.periods import BEGINNING
from documents.formats.text import fold
from documents.models import AliasOrigin, AliasStatement, Resource, ResourceKind
from documents.queries.aliases import all_aliases
from ingest.register.records import Claim, Description, RegisterEntry
from ingest.tables import cells, times
from ingest.tables.cells import BadCell
from ingest.tables.conventions import UNSTATED, Conventions
from ingest.tables.files import sheets
from ingest.tables.files.sheets import Place
from ingest.tables.row_reader import RowReader

OPTIONAL = ("location", "parent")
_NEVER_STATED = ("voltage_kv", "control_area")


class ResourceTable(RowReader):
    """What a sheet says of each resource, and what is wrong with it."""

    def __init__(
        self, sheet: sheets.Sheet, now: datetime, conventions: Conventions = UNSTATED
    ) -> None:
        super().__init__(sheet, conventions)
        self.now = now
        self.claims: dict[str, Claim] = {}
        self.entries: dict[str, list[RegisterEntry]] = defaultdict(list)
        self.aliases: dict[str, list[str]] = {}  # It lacks the resources whose cell is empty.
        self.odd_codes: set[str] = set()  # These are no valid EICs, but the register knows them.
        self.described_twice: list[tuple[str, str]] = []  # Each pair of codes is one resource.
        self._parents: dict[Place, str] = {}
        self._places: dict[str, Place] = {}
        self._dated: dict[tuple[str, datetime], RegisterEntry] = {}
        for _ in self.rows():
            self._read_row()
        self._check_parents()
        self._check_aliases()

    def fault_at(self, code: str, column: str, message: str) -> None:
        self.fault(column, message, self._places[code])

    @cached_property
    def _plants(self) -> dict[str, set[str]]:
        """Return the codes of the table's plants, by folded name."""
        plants = defaultdict(set)
        for row in self.sheet.rows:
            with suppress(BadCell):
                if cells.kind(row.cells["kind"]) is ResourceKind.PRODUCTION:
                    plants[fold(cells.text(row.cells["name"]))].add(self._code(row.cells["eic"]))
        return plants

    def _code(self, cell: object) -> str:
        """Return a resource's code: a valid EIC, or one under which notices have named it."""
        try:
            return cells.eic(cell)
        except BadCell:
            code = cells.text(cell).upper()
            if not (all_aliases().of(code) or Resource.objects.filter(code=code).exists()):
                raise
            self.odd_codes.add(code)
            return code

    def _parent(self, cell: object) -> str:
        """Return the code of a unit's plant, which may be given by its name in the same table."""
        try:
            return self._code(cell)
        except BadCell:
            plants = self._plants.get(fold(cells.text(cell)), set())
            if len(plants) != 1:
                raise
            (code,) = plants
            return code

    def _words(self, cell: object, area: str | None) -> str:
        """Return a cell's text, refusing it if a guessed encoding may have garbled it."""
        words = cells.text(cell)
        if self.sheet.guessed:
            cells.check_code_page(words, self.atlas[area or ""].short_name[:2])
        return words

    def _read_row(self) -> None:
        faults_before = len(self.wrong)
        code = self.cell("eic", self._code, required=True)
        kind = self.cell("kind", cells.kind, required=True)
        area = self.cell("area", self.area)
        power = partial(cells.power, decimal=self.conventions.decimal)
        description = Description(
            name=self.cell("name", lambda cell: self._words(cell, area), required=True),
            type=self.cell("type", cells.resource_type),
            location=self.cell("location", lambda cell: self._words(cell, area)),
            # A consumption unit needs a power: a zone's sum has no way to say that it omits one.
            nominal_mw=self.cell("nominal_mw", power, required=kind is ResourceKind.CONSUMPTION),
            area=area,
            parent=self.cell("parent", self._parent),
        )
        zone = ZoneInfo(self.atlas[area or ""].time_zone)
        instant = partial(times.instant, zone=zone, dates=self.conventions.dates)
        since = self.cell("valid_from", instant) or BEGINNING
        providers = self.cell("provider", cells.eics)
        restricted = self.cell("restricted", cells.truth)
        other_codes = self.cell("aliases", cells.other_codes)
        if restricted and kind in (ResourceKind.PRODUCTION, ResourceKind.GENERATION):
            self.fault("restricted", "is for assets: plants and their units are public. Clear it.")
        if len(self.wrong) > faults_before or not code or not kind:
            return
        for alias in other_codes or ():
            if alias != code and alias not in self.aliases.get(code, ()):
                self.aliases.setdefault(code, []).append(alias)
        if description.parent:
            self._parents[self.row.place] = description.parent
        # An empty cell clears a stored value, but a missing column leaves it as it is.
        missing_columns = []
        for name in OPTIONAL:
            if name not in self.row.cells:
                missing_columns.append(name)
        unstated = (*missing_columns, *_NEVER_STATED)
        entry = RegisterEntry(since, since, self.now, description, unstated)
        self._add(code, Claim(kind, providers, restricted), entry)

    def _add(self, code: str, claim: Claim, entry: RegisterEntry) -> None:
        earlier = self.claims.get(code, claim)
        self._places.setdefault(code, self.row.place)
        if earlier.kind != claim.kind:
            self.fault(
                "kind", f"an earlier row has {code} as {earlier.kind.value}. Make them agree."
            )
        if {earlier.restricted, claim.restricted} == {True, False}:
            self.fault("restricted", f"an earlier row says otherwise for {code}. Make them agree.")
        if self._dated.setdefault((code, entry.valid_from), entry) != entry:
            self.fault(
                "valid_from", f"an earlier row has other values for {code}. Give each a date."
            )
        named = (*(earlier.providers or ()), *(claim.providers or ()))
        providers = tuple(dict.fromkeys(named)) or None
        restricted = earlier.restricted if claim.restricted is None else claim.restricted
        self.claims[code] = Claim(claim.kind, providers, restricted)
        self.entries[code].append(entry)

    def _check_parents(self) -> None:
        if self.wrong:
            return  # A faulty row may be the parent.
        stored = Resource.objects.filter(code__among=set(self._parents.values()))
        known = {*stored.values_list("code", flat=True), *self.claims}
        for place, parent in self._parents.items():
            if parent not in known:
                self.fault(
                    "parent",
                    f"{parent} is not in this table or the register. Add a row for it.",
                    place,
                )

    def _check_aliases(self) -> None:
        """Refuse an alias that would make one resource of two."""
        named: set[str] = set()
        for other_codes in self.aliases.values():
            named.update(other_codes)
        entered = AliasStatement.objects.filter(origin=AliasOrigin.ENTERED, other__among=named)
        given_to = dict(entered.exclude(code__among=self.aliases).values_list("other", "code"))
        for code, other_codes in self.aliases.items():
            for alias in other_codes:
                if alias in self.claims:
                    self.fault_at(code, "aliases", f"{alias} has a row of its own. Keep one.")
                elif given_to.setdefault(alias, code) != code:
                    self.fault_at(code, "aliases", f"{alias} is given to another resource too.")

        row_of_resource: dict[str, str] = {}
        aliases = all_aliases()
        for code in self.claims:
            first = row_of_resource.setdefault(aliases.main(code), code)
            if first != code:
                self.described_twice.append((first, code))
