"""What a form of the admin has changed, with the old and the new values."""

from collections.abc import Iterator
from typing import Any

from django import forms
from django.db.models import Model

from documents.models.audit import differences


def changes_in(form: forms.BaseForm, formsets: Any, *, new: bool) -> str:
    """Describe a saved form, and the rows that its inlines have added, changed or removed."""
    return "; ".join(filter(None, (_changed(form, new), *_rows(formsets or ()))))


def _rows(formsets: Any) -> Iterator[str]:
    for formset in formsets:
        for row in formset.forms:
            name, known = formset.model._meta.verbose_name, row in formset.initial_forms
            if row in formset.deleted_forms:
                yield from [f"removed the {name} ({_all_of(row)})"] * known
            elif row.has_changed():
                said = _changed(row, not known)
                yield f"changed {row.instance} ({said})" if known else f"added a {name} ({said})"


def _changed(form: forms.BaseForm, new: bool) -> str:
    names = [field.name for field in form.visible_fields()] if new else form.changed_data
    old = {} if new else _values(form, names, form.initial)
    return differences(old, _values(form, names, form.cleaned_data, changed=not new))


def _all_of(form: forms.BaseForm) -> str:
    return differences({}, _values(form, [f.name for f in form.visible_fields()], form.initial))


def _values(
    form: forms.BaseForm, names: list[str], values: Any, *, changed: bool = False
) -> dict[str, object]:
    found: dict[str, object] = {}
    for name in (name for name in names if name != "DELETE"):
        field, value = form.fields[name], values.get(name)
        label = str(form[name].label).lower()
        if isinstance(field.widget, forms.PasswordInput) or name in getattr(
            form, "secret_fields", ()
        ):
            found[label] = "a new secret" if changed else value and "a secret"
        elif isinstance(value, str | Model) or not hasattr(value, "__iter__"):
            found[label] = _named(field, value)
        else:
            found[label] = ", ".join(sorted(str(_named(field, one)) for one in value))
    return found


def _named(field: forms.Field, value: object) -> object:
    """Return a chosen value as the form shows it."""
    if isinstance(field, forms.ModelChoiceField):
        if value is None or isinstance(value, Model) or field.queryset is None:
            return value
        return field.queryset.filter(pk=value).first()
    choices: Any = field.choices if isinstance(field, forms.ChoiceField) else ()
    return next((label for key, label in choices if key == value), value)
