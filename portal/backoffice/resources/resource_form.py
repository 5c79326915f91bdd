"""The forms for one resource: a row of a resource table, and its retirement."""

from datetime import datetime
from decimal import Decimal
from typing import Any

from django import forms
from django.http import QueryDict

from documents.formats import codes
from documents.models import ResourceKind
from documents.queries.resources import Registered
from ingest.rules.common import eic_fault
from ingest.tables import cells
from portal.backoffice.forms.figures import PowerField
from portal.backoffice.forms.nested import NestedForm, Values, XmlTextField

_TYPES = sorted(codes.RESOURCE_TYPES.titles.items(), key=lambda item: item[1].casefold())


def _day(label: str, *, required: bool, help_text: str = "") -> forms.DateField:
    widget = forms.DateInput({"type": "date"}, "%Y-%m-%d")
    return forms.DateField(label=label, required=required, help_text=help_text, widget=widget)


class ResourceRowForm(NestedForm):
    """A form whose fields are the columns of a resource table. `base` is the resource, if known."""

    base: Registered | None

    eic = XmlTextField(label="Code (EIC)", max_length=16)
    kind = forms.ChoiceField(choices=ResourceKind.choices)
    name = XmlTextField(max_length=200)
    type = forms.ChoiceField(
        label="Fuel or type", choices=[("", "Not known"), *_TYPES], required=False
    )
    nominal_mw = PowerField("Nominal power (MW)", required=False)
    area = forms.ChoiceField(required=False, help_text="A unit without one takes its plant’s.")
    # Django moves this into `fields`, so it does not hide the form's own `parent`.
    parent: Any = forms.ChoiceField(
        label="Part of the plant", required=False, help_text="For a unit."
    )
    location = XmlTextField(max_length=200, required=False)
    valid_from = _day("Valid from", required=False, help_text="Blank if it has always been so.")
    restricted = forms.BooleanField(
        label="Restricted: hide this asset’s name, code and location from the public",
        required=False,
    )

    def adjust_fields(self) -> None:
        plants = self.office.resource_choices(ResourceKind.PRODUCTION, [self.values.get("parent")])
        self.set_choices("parent", [("", "None"), *plants])
        self.set_choices("area", [("", "Not stated"), *self.office.area_choices[1:]])
        if self.base:
            kind = self.base.resource.kind
            unused = ["eic", "kind"]
            if kind in (ResourceKind.PRODUCTION, ResourceKind.GENERATION):
                unused.append("restricted")
            if kind != ResourceKind.GENERATION and not self.values.get("parent"):
                unused.append("parent")
            for name in unused:
                del self.fields[name]

    def clean_eic(self) -> str:
        code: str = self.cleaned_data["eic"].upper()
        fault = eic_fault(code)
        if fault:
            raise forms.ValidationError(fault)
        return code

    def cross_check(self) -> None:
        values = self.cleaned_data
        if values.get("parent") and values.get("kind", "generation") != ResourceKind.GENERATION:
            self.add_error("parent", "Only a generation unit is part of a plant.")


class DatedRowForm(ResourceRowForm):
    valid_from = _day("Valid from", required=True)
    valid_from.error_messages["required"] = "Give the day from which this holds."


class RetirementForm(NestedForm):
    valid_from = _day("Retired from", required=True)


def values_of(resource: Registered, instant: datetime) -> Values:
    """Return what a `ResourceRowForm` shows of a resource at an instant."""
    entry = resource.at(instant)
    return {
        "name": entry.name,
        "type": entry.type,
        "nominal_mw": entry.nominal_mw,
        "location": entry.location,
        "area": entry.area_id,
        "parent": entry.parent_id,
        "restricted": resource.resource.restricted,
    }


def moved_to(form: NestedForm, shown: Values, wanted: Values) -> tuple[QueryDict, list[str]]:
    """Return a valid form's data with the `wanted` value in each field that was left as `shown`.

    Also return the labels of the fields that this changes.
    """
    data, labels = QueryDict(mutable=True), []
    data.update(form.data)
    for name, value in wanted.items():
        typed = form.cleaned_data.get(name)
        untouched = (None if typed == "" else typed) == shown[name]
        if name in form.fields and untouched and value != shown[name]:
            data[name] = cells.as_typed(value) if isinstance(value, Decimal) else value or ""
            labels.append(str(form[name].label))
    return data, labels
