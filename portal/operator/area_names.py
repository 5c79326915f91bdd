"""The field `areas` of an admin form, which takes names and stores codes."""

from collections.abc import Iterable

from django import forms

from documents.queries.areas import Atlas
from portal.filters.fields import Several


def use_area_names(form: forms.BaseForm, stored_codes: Iterable[str]) -> None:
    """Show the stored areas by their short names, and read what is typed as their codes."""
    atlas = Atlas()
    field = form.fields["areas"]
    assert isinstance(field, Several)
    field.resolve = lambda text: atlas.find(text).code
    form.initial["areas"] = ", ".join(atlas[code].short_name for code in stored_codes)
