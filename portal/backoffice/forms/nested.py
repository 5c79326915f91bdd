"""The base of the back-office's forms: a form with rows, whose rows may have rows of their own.

An outage, for one, has parts, and each part has steps. Each row is a form with a prefix, its
`path`: the field `mw` of the second step of the first part is posted as `0-1-mw`. Buttons add and
remove rows by posting the form, so that no script is needed.
"""

import re
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, ClassVar

from django import forms
from django.core.exceptions import NON_FIELD_ERRORS, BadRequest
from django.http import QueryDict
from lxml import html

from documents.formats.findings import Finding
from documents.formats.writer import NOT_IN_XML
from portal.backoffice.office import Office
from portal.wording import words

Values = dict[str, Any]  # Values go by field name. Under "rows" is a list of each row's values.

MAX_ROWS = 1000  # The limit counts the rows at all levels together.


class XmlTextField(forms.CharField):
    """A text field that replaces the characters that XML cannot carry with spaces."""

    def __init__(self, *, lines: int = 1, **options: Any) -> None:
        widget = forms.Textarea({"rows": lines}) if lines > 1 else None
        super().__init__(widget=widget, empty_value=None, **options)

    def widget_attrs(self, widget: forms.Widget) -> dict[str, Any]:
        """Ask the page for a counter. With `maxlength`, a browser would cut a paste in silence."""
        return {"data-limit": self.max_length} if self.max_length else {}

    def to_python(self, value: Any) -> str | None:
        # Word processors put control characters for line and page breaks.
        return super().to_python(NOT_IN_XML.sub(" ", (value or "").replace("\r\n", "\n")))


def count_rows(values: Values) -> int:
    """Count the rows at all levels."""
    count = 0
    for row in values.get("rows", ()):
        count += 1 + count_rows(row)
    return count


class NestedForm(forms.Form):
    """A form that has a list of `row_form` forms as its rows."""

    # With `required`, a browser would not let an unfinished form add a row.
    use_required_attribute = False

    row_form: ClassVar["type[NestedForm] | None"] = None
    row_title: ClassVar[str] = ""
    # Each heading is keyed by the field that it comes before.
    headings: ClassVar[dict[str, str]] = {}
    below_rows: ClassVar[tuple[str, ...]] = ()
    # These put a finding about the XML beside its field. `row_element` is the element that each row
    # becomes, and `elements` maps element names to fields.
    row_element: ClassVar[str] = ""
    elements: ClassVar[dict[str, str]] = {}

    def __init__(
        self,
        office: Office,
        values: Values,
        data: QueryDict | None = None,
        base: object = None,
        parent: "NestedForm | None" = None,
        index: int = 0,
    ) -> None:
        """Build the form and its rows.

        `values` are the raw values, which decide how many rows there are and which fields they
        have. `data` binds the form. `base` is the stored thing that the form changes, if any, and a
        subclass declares its type.
        """
        self.office = office
        self.values = values
        self.base = base
        self.parent = parent
        self.index = index
        self.add_label = ""  # This is the label of the button that adds a row.
        self.path: str = f"{parent.path}{index}-" if parent else ""
        super().__init__(data, initial=values, prefix=self.path.rstrip("-"))
        self.adjust_fields()

        rows = []
        if self.row_form:
            for number, row_values in enumerate(values.get("rows") or [{}]):
                rows.append(self.row_form(office, row_values, data, base, self, number))
        self.rows: Sequence[NestedForm] = rows

    def adjust_fields(self) -> None:
        """Fit the fields to the provider and the values."""

    def keep(self, *names: str) -> None:
        """Remove all fields but these."""
        remaining = {}
        for name, field in self.fields.items():
            if name in names:
                remaining[name] = field
        self.fields = remaining

    def set_choices(self, name: str, choices: Iterable[tuple[object, object]]) -> None:
        field = self.fields[name]
        assert isinstance(field, forms.ChoiceField)
        field.choices = choices

    @classmethod
    def read(cls, data: QueryDict, path: str = "") -> Values:
        """Return the raw values that were posted for the form and its rows, valid or not."""
        values: Values = {}
        for name, field in cls.base_fields.items():
            values[name] = field.widget.value_from_datadict(data, {}, f"{path}{name}")
        if cls.row_form:
            count = len(data.getlist(f"{path}row")) or 1
            values["rows"] = [cls.row_form.read(data, f"{path}{n}-") for n in range(count)]
        return values

    def edit(self, action: str) -> None:
        """Change `values` as a button asks. `add:0-` adds to the first row, `drop:0-` drops it."""
        verb, _, path = action.partition(":")
        form = self._form_at(path)
        if form is None:
            raise BadRequest
        if verb == "add" and form.row_form and count_rows(self.values) < MAX_ROWS:
            rows = [row.values for row in form.rows]
            form.values["rows"] = [*rows, form.new_row()]
        elif verb == "drop" and form.parent:
            other_rows = []
            for row in form.parent.rows:
                if row is not form:
                    other_rows.append(row.values)
            form.parent.values["rows"] = other_rows

    def _form_at(self, path: str) -> "NestedForm | None":
        for form in self.all():
            if form.path == path:
                return form
        return None

    def focus_last_row(self, path: str) -> None:
        """Put the cursor in the last row of the form at `path`, which has just been added."""
        form = self._form_at(path)
        if form is None or not form.rows:
            return
        fields = form.rows[-1].visible_fields()
        if fields:
            fields[0].field.widget.attrs["autofocus"] = True

    def new_row(self) -> Values:
        """Return the values that an added row starts with."""
        return {}

    def all(self) -> Iterator["NestedForm"]:
        """Yield this form and its rows at all levels."""
        yield self
        for row in self.rows:
            yield from row.all()

    def as_a_browser_sends_it(self) -> object:
        """Return the values of an unbound form, alike whether they were stored or were posted."""
        widgets = []
        for form in self.all():
            widgets += [str(field) for field in form]
        return html.fromstring(f"<form>{''.join(widgets)}</form>").forms[0].form_values()

    def all_valid(self) -> bool:
        """Validate each form by itself and, if all pass, cross-check each with its rows."""
        forms = list(self.all())
        has_errors = False
        for form in forms:
            # Reading `errors` validates a form, so go on past the first faulty one.
            if form.errors:
                has_errors = True
        if not has_errors:
            for form in reversed(forms):  # Rows come before the forms that hold them.
                form.cross_check()
        return not any(form.errors for form in forms)

    def cross_check(self) -> None:
        """Add errors that involve several fields. It only runs if each field is valid by itself."""

    def check_order(self, first: str, second: str) -> None:
        start, end = self.cleaned_data.get(first), self.cleaned_data.get(second)
        if start and end and end <= start:
            self.add_error(second, "It must be after the start.")

    def add_finding(self, finding: Finding, place: dict[str, int]) -> bool:
        """Add a finding as an error beside its field, and return whether a field was found.

        `place` has the XML elements around the finding, innermost first.
        """
        index = place.get(self.row_element, len(self.rows))
        if index < len(self.rows) and self.rows[index].add_finding(finding, place):
            return True

        name = self._field_for([finding.element, *place])
        if name:
            self._add_error_once(name, _as_sentence(finding.message))
            return True
        if not self.parent:  # No form has a field for it, so it is shown above them all.
            self._add_error_once(None, finding.text)
        return False

    def _field_for(self, elements: list[str]) -> str | None:
        """Return the field that the first of these XML elements to have one is written from."""
        for element in elements:
            name = self.elements.get(element)
            if name in self.fields:
                return name
        return None

    def _add_error_once(self, name: str | None, text: str) -> None:
        text = words.with_local_times(text)
        if text not in self.errors.get(name or NON_FIELD_ERRORS, ()):
            self.add_error(name, text)

    def above(self) -> list[tuple[str | None, forms.BoundField]]:
        """Return the fields that are shown above the rows, each with its heading if it has one."""
        return self._headed(below=False)

    def below(self) -> list[tuple[str | None, forms.BoundField]]:
        """Return the fields that are shown below the rows, each with its heading if it has one."""
        return self._headed(below=True)

    def _headed(self, *, below: bool) -> list[tuple[str | None, forms.BoundField]]:
        fields = []
        for field in self.visible_fields():
            is_below = field.name in self.below_rows
            if is_below == below:
                fields.append((self.headings.get(field.name), field))
        return fields


def _as_sentence(message: str) -> str:
    """Turn a message that follows an element's name, like "is too long.", into a sentence."""
    if re.match(r"(is|has|may|does|overlaps) ", message):
        return f"It {message}"
    return message[0].upper() + message[1:]
