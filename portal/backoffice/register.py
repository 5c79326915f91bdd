"""One resource of a provider: its dated rows, and adding, correcting, removing and retiring."""

from datetime import date, datetime
from typing import Any
from zoneinfo import ZoneInfo

from django.contrib import messages
from django.db import transaction
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseBase, QueryDict
from django.shortcuts import redirect

from documents.formats.localtime import local
from documents.formats.periods import BEGINNING, ticks
from documents.models import Origin, ResourceEntry
from documents.models.audit import differences
from documents.models.writing import writing
from documents.queries import providers
from documents.queries.resources import Registered, units_of, with_entries
from ingest.register import removal
from ingest.tables import effects
from ingest.tables.loading import import_row
from portal.accounts.models import Role
from portal.backoffice.base import NOTHING, OfficePage
from portal.backoffice.drafts import keeping
from portal.backoffice.drafts.page import Drafted
from portal.backoffice.forms.nested import Nested, Values
from portal.backoffice.forms.resource import ResourceForm, RetirementForm
from portal.backoffice.office import Office
from portal.backoffice.resources import MODES_BY_KIND


def _own(office: Office, code: str) -> Registered:
    """Return a resource that is the provider's. One that is merely in its area is not."""
    if not (found := with_entries(providers.resources(office.provider).filter(code=code))):
        raise Http404(NOTHING)
    return found[0]


def _key(entry: ResourceEntry) -> int:
    """Return the number by which an address names a resource's row. Row ids do not last."""
    return (ticks(entry.valid_from) - ticks(BEGINNING)) // 10**6 % 10**18


def _entered(registered: Registered, key: int) -> ResourceEntry:
    own = (e for e in registered.entries if e.origin == Origin.ENTERED and _key(e) == key)
    if (entry := next(own, None)) is None:
        raise Http404("This row is no longer in the register.")
    return entry


def _day(office: Office, entry: ResourceEntry) -> date | None:
    zone = ZoneInfo(office.atlas[entry.area_id or ""].time_zone)
    return local(entry.valid_from, zone).date() if entry.valid_from > BEGINNING else None


class ResourcePage(OfficePage):
    template = "backoffice/resource.html"
    section = "resources"

    def content(self) -> dict[str, Any]:
        office, code = self.office, self.kwargs["code"]
        if (registered := office.resources.get(code)) is None:
            raise Http404(NOTHING)
        history = registered.history()
        entered = {e.valid_from for e in registered.entries if e.origin == Origin.ENTERED}
        begun = [entry for entry in history if entry.valid_from <= office.now] or history[:1]
        return {
            "resource": registered.resource,
            "entry": registered.at(office.now),
            "retired": registered.is_retired(office.now),
            "mode": MODES_BY_KIND[registered.resource.kind],
            "own": providers.resources(self.provider).filter(code=code).exists(),
            "units": units_of([registered], office.now)[code],
            "rows": [
                {
                    "entry": entry,
                    "day": _day(office, entry),
                    "key": _key(entry),
                    "entered": entry.valid_from in entered,
                    "current": entry is begun[-1],
                    "plant": office.name_of(entry.parent_id),
                }
                for entry in history
            ],
        }


class AddResource(Drafted):
    """The base of the forms that load one row of a resource table, and that for a new resource."""

    template = "backoffice/form.html"
    section = "resources"
    reader = writer = Role.MANAGER
    title, button, outcome = "Add a resource", "Save", "saved"
    form_class: type[Nested] = ResourceForm
    explanation = ""
    base: Registered | None = None
    back = "../"

    def first_values(self) -> Values:
        return {"area": next(iter(self.office.own_areas), ""), "kind": "generation"}

    def content(self) -> dict[str, Any]:
        return {"explanation": self.explanation, "dates_only": True}

    def summary(self, sent: QueryDict) -> tuple[str, datetime | None]:
        return (self.title if self.base else f"{self.title}: {sent.get('name', '')[:60]}").strip(
            ": "
        ), None

    def version(self) -> str:
        """Return a mark of the resource's rows, which changes with any of them."""
        return str(max((entry.pk for entry in self.base.entries), default=0)) if self.base else ""

    def blank(self) -> HttpResponse:
        form = self.form_class(self.office, self.first_values(), base=self.base)
        return self.show(form=form, nonce=keeping.new_key(), seen=self.version())

    def replay(self, sent: QueryDict) -> HttpResponseBase:
        context: dict[str, Any] = {
            "nonce": sent.get("nonce"),
            "seen": sent.get("overrule") or sent.get("seen"),
        }
        if sent.get("do") == "keep":
            return self.show(
                form=self.form_class(self.office, self.form_class.read(sent), base=self.base),
                **context,
            )
        with writing():
            form, _ = self._attempt(sent)
            transaction.set_rollback(True)
        if self._has_changed(sent):
            context |= {"latest": self.version(), "news": self._news()}
        return self.show(form=form, faulty=bool(form.errors), held_back=True, **context)

    def _has_changed(self, sent: QueryDict) -> bool:
        return self.version() != (sent.get("overrule") or sent.get("seen", ""))

    def _news(self) -> list[str]:
        assert self.base is not None
        facts = effects.facts(self.base.at(self.office.now), self.office.atlas)
        return [f"The register now has {differences({}, facts)}."]

    def publish(self, sent: QueryDict) -> HttpResponse | None:
        with writing():
            self.load()
            form, said = self._attempt(sent)
            if form.errors or self._has_changed(sent):
                transaction.set_rollback(True)
                return None
        code = self.base.resource.code if self.base else form.cleaned_data["eic"]
        return self.done(said, "resource", code)

    def _attempt(self, sent: QueryDict) -> tuple[Nested, str]:
        """Load the form's row. Return the form, with any faults, and what to say of the result."""
        form = self.form_class(self.office, self.form_class.read(sent), sent, self.base)
        if not form.all_valid() or (row := self.row(form)) is None:
            return form, ""
        loaded, faults = import_row(row, self.office.now, self.provider)
        for fault in faults:
            text = f"It {fault.message}" if fault.message[0].islower() else fault.message
            form.add_error(fault.column if fault.column in form.fields else None, text)
        changes = [*loaded.changes, *([] if faults else self.afterwards(form))]
        for change in changes:
            self.note("changed the register", change)
        said = "The register is updated." if loaded.changed or changes else "Nothing has changed."
        return form, f"{said} {loaded.note}".strip()

    def row(self, form: Nested) -> dict[str, object] | None:
        """Return a valid form as a row of a resource table, or add an error and return None."""
        if providers.resources(self.provider).filter(code=form.cleaned_data["eic"]).exists():
            form.add_error("eic", "You have this resource already. Change it on its own page.")
            return None
        return dict(form.cleaned_data)

    def afterwards(self, form: Nested) -> list[str]:
        """Do what remains once the row is loaded, and describe it for the audit log."""
        return []


class AddRow(AddResource):
    """The form that says what a resource is from some day on."""

    verb = "Change from a day on"
    explanation = "What held before that day stays on record. Published notices keep their figures."
    base: Registered

    def load(self) -> None:
        self.base = _own(self.office, self.kwargs["code"])
        self.title = f"{self.verb}: {self.office.name_of(self.kwargs['code'])}"
        self.back = self.office.address("resource", self.kwargs["code"])

    def values_of(self, entry: ResourceEntry) -> Values:
        values = {name: getattr(entry, name) for name in ("name", "type", "nominal_mw", "location")}
        references = {"area": entry.area_id, "parent": entry.parent_id}
        return values | references | {"restricted": self.base.resource.restricted}

    def first_values(self) -> Values:
        return self.values_of(self.base.at(self.office.now))

    def identity(self) -> dict[str, object]:
        return {"eic": self.base.resource.code, "kind": self.base.resource.kind}

    def is_taken(self, form: Nested, but: ResourceEntry | None = None) -> bool:
        """Add an error if another row has the form's date, which loading would replace."""
        others = (e for e in self.base.entries if e.origin == Origin.ENTERED and e is not but)
        if taken := form.cleaned_data["valid_from"] in [_day(self.office, e) for e in others]:
            form.add_error(
                "valid_from", "Another row starts then. Correct that one, or choose another day."
            )
        return taken

    def row(self, form: Nested) -> dict[str, object] | None:
        if form.cleaned_data["valid_from"] is None:
            form.add_error("valid_from", "Give the day from which this holds.")
        return None if form.errors or self.is_taken(form) else self.identity() | form.cleaned_data


class CorrectRow(AddRow):
    verb = "Correct"
    explanation = "For a row that was wrong all along. Published notices keep their figures."

    def load(self) -> None:
        super().load()
        self.entry = _entered(self.base, self.kwargs["number"])

    def first_values(self) -> Values:
        day = _day(self.office, self.entry)
        return self.values_of(self.base.at(self.entry.valid_from)) | {"valid_from": day}

    def row(self, form: Nested) -> dict[str, object] | None:
        if self.is_taken(form, but=self.entry):
            return None
        row = self.identity() | form.cleaned_data
        if row["valid_from"] == _day(self.office, self.entry):
            # The row keeps its very instant, even if it has moved to an area in another zone.
            row["valid_from"] = row["valid_from"] and self.entry.valid_from
        return row

    def afterwards(self, form: Nested) -> list[str]:
        was, now = _day(self.office, self.entry), form.cleaned_data["valid_from"]
        if was == now:
            return []
        removal.remove_entry(self.base.resource.code, self.entry.valid_from)
        moved = differences({"valid from": was}, {"valid from": now})
        return [f"{self.entry.name} ({self.base.resource.code}): {moved}."]


class Retire(AddRow):
    form_class = RetirementForm
    verb = button = "Retire"
    outcome = "retired"
    explanation = (
        "From that day its nominal power is 0, and the forms for outages no longer offer it. Its "
        "notices stay. Removing the row undoes this."
    )

    def first_values(self) -> Values:
        return {}

    def row(self, form: Nested) -> dict[str, object] | None:
        day = form.cleaned_data["valid_from"]
        entered = (e for e in self.base.entries if e.origin == Origin.ENTERED)
        if any((_day(self.office, entry) or date.min) >= day for entry in entered):
            form.add_error(
                "valid_from", "A row starts on or after this day. Remove that one first."
            )
            return None
        last = self.values_of(self.base.history()[-1]) if self.base.entries else {}
        return self.identity() | last | {"nominal_mw": 0, "valid_from": day, "restricted": None}


class RemoveRow(OfficePage):
    reader = writer = Role.MANAGER

    def get(self, request: HttpRequest) -> HttpResponse:
        return redirect(self.office.address("resource", self.kwargs["code"]))

    def post(self, request: HttpRequest) -> HttpResponse:
        code = self.kwargs["code"]
        with writing():
            entry = _entered(_own(self.office, code), self.kwargs["number"])
            try:
                gone = removal.remove_entry(code, entry.valid_from)
            except removal.InUse as error:
                messages.error(request, f"Nothing is removed. {error}")
                return self.get(request)
            facts = effects.facts(entry, self.office.atlas) | {"from": _day(self.office, entry)}
            self.note("removed from the register", f"{code}: {differences({}, facts)}.")
        if gone:
            return self.done(f"{entry.name} is removed from the register.", "resources")
        return self.done("The row is removed.", "resource", code)
