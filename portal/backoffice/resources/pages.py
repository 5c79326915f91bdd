"""One resource of a provider: its dated rows, and adding, correcting, removing and retiring."""

from datetime import date, datetime
from typing import Any
from zoneinfo import ZoneInfo

from django.http import Http404, HttpResponse, HttpResponseBase, QueryDict
from django.shortcuts import redirect

from documents.formats.localtime import local
from documents.formats.periods import BEGINNING, ticks
from documents.models import Origin, ResourceEntry, ResourceKind
from documents.models.audit import differences
from documents.queries import providers
from documents.queries.aliases import public_aliases
from documents.queries.resources import Registered, units_of, with_entries
from ingest.register import removal, rerating
from ingest.tables import times
from ingest.tables.cells import BadCell
from ingest.tables.resources import resource_changes
from portal.backoffice.base import NOTHING, OfficeView
from portal.backoffice.draft_store import keeping
from portal.backoffice.forms.nested import NestedForm, Values
from portal.backoffice.models import Draft
from portal.backoffice.office import Office
from portal.backoffice.resources.listing import MODES_BY_KIND
from portal.backoffice.resources.preview import day_in_words
from portal.backoffice.resources.resource_form import (
    DatedRowForm,
    RetirementForm,
    moved_to,
    values_of,
)
from portal.backoffice.resources.saving import RegisterFormView, version_of


def _registered_to_provider(office: Office, code: str) -> Registered:
    """Return a resource that is the provider's. One that is merely in its area is not."""
    resources = with_entries(providers.resources(office.provider).filter(code=code))
    if not resources:
        raise Http404(NOTHING)
    return resources[0]


def _key(entry: ResourceEntry) -> int:
    """Return the number by which an address names a resource's row. Row ids do not last."""
    return (ticks(entry.valid_from) - ticks(BEGINNING)) // 10**6 % 10**18


def _entered_rows(registered: Registered) -> list[ResourceEntry]:
    """Return the rows that came from a table or a form, and not from documents."""
    entered = []
    for entry in registered.entries:
        if entry.origin == Origin.ENTERED:
            entered.append(entry)
    return entered


def _entered_row(registered: Registered, key: int) -> ResourceEntry:
    for entry in _entered_rows(registered):
        if _key(entry) == key:
            return entry
    raise Http404("This row is no longer in the register.")


def _day(office: Office, entry: ResourceEntry) -> date | None:
    zone = ZoneInfo(office.atlas[entry.area_id or ""].time_zone)
    return local(entry.valid_from, zone).date() if entry.valid_from > BEGINNING else None


def _midnight(office: Office, resource: Registered, day: date) -> datetime:
    area = resource.at(office.now).area_id
    return times.instant(day, ZoneInfo(office.atlas[area or ""].time_zone))


class ProviderResourceView(OfficeView):
    template = "backoffice/resource.html"
    section = "resources"

    def content(self) -> dict[str, Any]:
        office, code = self.office, self.kwargs["code"]
        registered = office.resources.get(code)
        if registered is None:
            raise Http404(NOTHING)
        history = registered.history()
        entered = {entry.valid_from for entry in _entered_rows(registered)}
        # The last row that has begun is the current one. Until any has, the first is.
        current = history[0] if history else None
        for entry in history:
            if entry.valid_from <= office.now:
                current = entry
        begins_on = office.begins_on(code)
        rows = []
        for entry in history:
            row = {
                "entry": entry,
                "day": _day(office, entry),
                "key": _key(entry),
                "entered": entry.valid_from in entered,
                "current": entry is current and not begins_on,
                "plant": office.name_of(entry.parent_id),
            }
            rows.append(row)
        return {
            "resource": registered.resource,
            "entry": registered.at(office.now),
            "retired": registered.is_retired(office.now),
            "mode": MODES_BY_KIND[registered.resource.kind],
            "own": providers.resources(self.provider).filter(code=code).exists(),
            "begins_on": begins_on,
            "aliases": public_aliases().of(code),
            "units": self._units(registered),
            "seen": version_of(registered),
            "draft_key": keeping.new_key(),
            "rows": rows,
        }

    def _units(self, plant: Registered) -> list[tuple[ResourceEntry, date | None]]:
        """Return the plant's units, and those to come with their first days."""
        office, code = self.office, plant.resource.code
        units = {entry.resource_id: entry for entry in units_of([plant], office.now)[code]}
        for other, unit in office.resources.items():
            if office.begins_on(other) and plant.has_unit(unit, unit.entries[0].valid_from):
                units[other] = unit.at(office.now)
        with_first_days = []
        for other, entry in units.items():
            with_first_days.append((entry, office.begins_on(other)))
        return with_first_days


class AddResourceView(RegisterFormView):
    title = "Add a resource"

    def first_values(self) -> Values:
        return {"area": next(iter(self.office.own_areas), ""), "kind": "generation"}

    def summary(self, sent: QueryDict) -> tuple[str, datetime | None]:
        return f"{self.title}: {sent.get('name', '')[:60]}".strip(": "), None

    def row(self, form: NestedForm) -> dict[str, object] | None:
        if providers.resources(self.provider).filter(code=form.cleaned_data["eic"]).exists():
            form.add_error("eic", "You have this resource already. Change it on its own page.")
            return None
        return dict(form.cleaned_data)


class ChangeResourceView(RegisterFormView):
    """The base of the forms for a resource that is registered."""

    verb: str
    base: Registered

    def load(self) -> None:
        self.base = _registered_to_provider(self.office, self.kwargs["code"])
        self.title = f"{self.verb}: {self.office.name_of(self.kwargs['code'])}"
        self.back = self.office.address("resource", self.kwargs["code"])

    def identity(self) -> dict[str, object]:
        return {"eic": self.base.resource.code, "kind": self.base.resource.kind}

    def is_taken(self, form: NestedForm, but: ResourceEntry | None = None) -> bool:
        """Add an error if another row has the form's date, which loading would replace."""
        day = form.cleaned_data["valid_from"]
        for entry in _entered_rows(self.base):
            if entry is not but and _day(self.office, entry) == day:
                message = "Another row starts then. Correct that one, or choose another day."
                form.add_error("valid_from", message)
                return True
        return False


class AddRowView(ChangeResourceView):
    """The form that says what a resource is from some day on."""

    form_class = DatedRowForm
    verb = "Change from a day on"
    explanation = (
        "What you leave as it is takes the value that holds on that day. What held before that day "
        "stays on record."
    )

    def load(self) -> None:
        super().load()
        self.shown_at = self.office.now  # The form is filled with the values of this time.

    def first_values(self) -> Values:
        return values_of(self.base, self.shown_at)

    def content(self) -> dict[str, Any]:
        return super().content() | {"shown_at": self.shown_at.isoformat()}

    def show_draft(self, draft: Draft) -> HttpResponseBase:
        self.shown_at = self._shown_at(draft.data)
        return super().show_draft(draft)

    def _shown_at(self, sent: QueryDict) -> datetime:
        try:
            return times.instant(sent.get("shown_at", ""), self.office.zone)
        except BadCell:
            return self.office.now

    def bound(self, sent: QueryDict) -> tuple[NestedForm, list[str]]:
        """Return the form with the chosen day's values in the fields that were left as shown.

        It was filled in before its day was known. If a unit goes from 460 to 500 MW in June, a new
        name from July must not bring the 460 back.
        """
        form, _ = super().bound(sent)
        if not form.all_valid():
            return form, []
        shown = values_of(self.base, self._shown_at(sent))
        self.shown_at = _midnight(self.office, self.base, form.cleaned_data["valid_from"])
        moved, labels = moved_to(form, shown, values_of(self.base, self.shown_at))
        remarks = []
        for label in labels:
            remarks.append(f"“{label}” is different on that day, and now has that value.")
        moved_form, _ = super().bound(moved)
        return moved_form, remarks

    def row(self, form: NestedForm) -> dict[str, object] | None:
        return None if self.is_taken(form) else self.identity() | form.cleaned_data


class CorrectRowView(ChangeResourceView):
    verb = "Correct"
    explanation = "For a row that was wrong all along."

    def load(self) -> None:
        super().load()
        self.entry = _entered_row(self.base, self.kwargs["number"])

    def first_values(self) -> Values:
        day = _day(self.office, self.entry)
        return values_of(self.base, self.entry.valid_from) | {"valid_from": day}

    def row(self, form: NestedForm) -> dict[str, object] | None:
        if self.is_taken(form, but=self.entry):
            return None
        row = self.identity() | form.cleaned_data
        if row["valid_from"] and row["valid_from"] == _day(self.office, self.entry):
            # The row keeps its very instant, even if it has moved to an area in another zone.
            row["valid_from"] = self.entry.valid_from
        return row

    def afterwards(self, form: NestedForm) -> list[str]:
        was, now = _day(self.office, self.entry), form.cleaned_data["valid_from"]
        if was == now:
            return []
        removal.remove_entry(self.base.resource.code, self.entry.valid_from)
        moved = differences({"valid from": was}, {"valid from": now})
        return [f"{self.entry.name} ({self.base.resource.code}): {moved}."]


class RetireView(ChangeResourceView):
    form_class = RetirementForm
    verb = button = "Retire"
    outcome = "retired"
    explanation = (
        "From that day its nominal power is 0, and the forms for outages no longer offer it. A "
        "unit’s plant loses as much, and a plant’s units retire with it. Removing the row undoes "
        "this in the register. It does not reopen the notices that you end with it."
    )

    def row(self, form: NestedForm) -> dict[str, object] | None:
        day = form.cleaned_data["valid_from"]
        for entry in self._in_the_way():
            first_day = _day(self.office, entry) or date.min
            if first_day >= day:
                form.add_error(
                    "valid_from", "A row starts on or after this day. Remove that one first."
                )
                return None
        values = values_of(self.base, _midnight(self.office, self.base, day))
        return self.identity() | values | {"nominal_mw": 0, "valid_from": day, "restricted": None}

    def _in_the_way(self) -> list[ResourceEntry]:
        """Return the rows that a retirement must come after."""
        entered = _entered_rows(self.base)
        if self.base.resource.kind == ResourceKind.PRODUCTION:
            return entered[:1] if entered == self.base.entries else []  # Its units add the others.
        with_power = []
        for entry in entered:
            if entry.nominal_mw != 0:
                with_power.append(entry)
        return with_power

    def afterwards(self, form: NestedForm) -> list[str]:
        since = _midnight(self.office, self.base, form.cleaned_data["valid_from"])
        rerating.retire_later_rows(self.base.resource.code, since, self.office.now)
        return []


class RemoveRowView(ChangeResourceView):
    """The button beside a row. It only has a page of its own where that needs a preview."""

    form_class = NestedForm
    verb = "Remove a row"
    button = "Remove the row"
    outcome = "removed"

    def load(self) -> None:
        super().load()
        self.entry = _entered_row(self.base, self.kwargs["number"])
        day = day_in_words(self.office, self.entry, self.entry.valid_from)
        self.explanation = f"This removes the row from {day}."

    def blank(self) -> HttpResponse:
        return redirect(self.back)

    def was_tried(self, sent: QueryDict) -> bool:
        return "do" not in sent or super().was_tried(sent)  # A script need send no field at all.

    def _has_changed(self, sent: QueryDict) -> bool:
        return "seen" in sent and super()._has_changed(sent)

    def change(self, form: NestedForm) -> str:
        code, entry = self.base.resource.code, self.entry
        try:
            gone = removal.remove_entry(code, entry.valid_from)
        except removal.InUse as error:
            form.add_error(None, f"Nothing is removed. {error}")
            return ""
        facts = resource_changes.facts(entry, self.office.atlas) | {
            "from": _day(self.office, entry)
        }
        self.note("removed from the register", f"{code}: {differences({}, facts)}.")
        if gone:
            return f"{entry.name} is removed from the register."
        if entry.nominal_mw == 0:
            return "The row is removed. Notices that were ended with it stay so, until revised."
        return "The row is removed."
