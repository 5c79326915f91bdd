"""Words for the audit log that say what an admin form has changed, with old and new values."""

from collections.abc import Iterable, Mapping
from typing import Any

from django import forms
from django.db.models import Model

from documents.models.audit import differences


def describe_changes(
    form: forms.BaseForm, formsets: Iterable[forms.BaseModelFormSet] | None, *, new: bool
) -> str:
    """Describe a saved form, and the rows that its inlines have added, changed or removed."""
    parts = []
    if changes := _describe_form(form, new=new):
        parts.append(changes)
    for formset in formsets or ():
        parts += _describe_rows(formset)
    return "; ".join(parts)


def _describe_rows(formset: forms.BaseModelFormSet) -> list[str]:
    assert formset.model is not None  # Only the base class has none.
    name = formset.model._meta.verbose_name
    parts = []
    for row in formset.forms:
        was_stored = row in formset.initial_forms
        if row in formset.deleted_forms:
            if was_stored:
                old_values = _values_by_label(row, _visible_names(row), row.initial)
                parts.append(f"removed the {name} ({differences({}, old_values)})")
        elif row.has_changed():
            changes = _describe_form(row, new=not was_stored)
            if was_stored:
                parts.append(f"changed {row.instance} ({changes})")
            else:
                parts.append(f"added a {name} ({changes})")
    return parts


def _describe_form(form: forms.BaseForm, *, new: bool) -> str:
    """Describe all fields of a new row, or the changed fields of a stored one."""
    if new:
        return differences({}, _values_by_label(form, _visible_names(form), form.cleaned_data))
    old_values = _values_by_label(form, form.changed_data, form.initial)
    new_values = _values_by_label(form, form.changed_data, form.cleaned_data, changed=True)
    return differences(old_values, new_values)


def _visible_names(form: forms.BaseForm) -> list[str]:
    return [field.name for field in form.visible_fields()]


def _values_by_label(
    form: forms.BaseForm, names: list[str], values: Mapping[str, Any], *, changed: bool = False
) -> dict[str, object]:
    """Return the values of the named fields as the log shows them. It never shows a secret."""
    by_label: dict[str, object] = {}
    for name in names:
        if name == "DELETE":  # This is an inline's checkbox, and no field of the model.
            continue
        label = str(form[name].label).lower()
        value = values.get(name)
        if not _is_secret(form, name):
            by_label[label] = _display_value(form.fields[name], value)
        elif changed:
            by_label[label] = "a new secret"
        else:
            by_label[label] = "a secret" if value else value
    return by_label


def _is_secret(form: forms.BaseForm, name: str) -> bool:
    if isinstance(form.fields[name].widget, forms.PasswordInput):
        return True
    return name in getattr(form, "secret_fields", ())


def _display_value(field: forms.Field, value: Any) -> object:
    """Return a field's one value, or its several values in one text."""
    if isinstance(value, str | Model) or not hasattr(value, "__iter__"):
        return _display_choice(field, value)
    labels = [str(_display_choice(field, choice)) for choice in value]
    return ", ".join(sorted(labels))


def _display_choice(field: forms.Field, value: object) -> object:
    """Return a chosen value as the form shows it."""
    if isinstance(field, forms.ModelChoiceField):
        if value is None or isinstance(value, Model) or field.queryset is None:
            return value
        return field.queryset.filter(pk=value).first()
    if isinstance(field, forms.ChoiceField):
        choices: Any = field.choices
        for key, label in choices:
            if key == value:
                return label
    return value
