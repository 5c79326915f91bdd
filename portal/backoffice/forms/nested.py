"""Forms with rows, whose rows may have rows. They are added and removed without a script."""

import re
from collections.abc import Iterator
from typing import Any, ClassVar

from django import forms
from django.core.exceptions import BadRequest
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
    return sum(1 + count_rows(row) for row in values.get("rows", ()))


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
        base: Any = None,
        parent: "NestedForm | None" = None,
        index: int = 0,
    ) -> None:
        """Build the form and its rows. `base` is the notice or instance that it changes, if any."""
        self.office = office
        self.values = values
        self.base = base
        self.parent = parent
        self.index, self.add_label = index, ""
        self.path: str = f"{parent.path}{index}-" if parent else ""
        super().__init__(data, initial=values, prefix=self.path.rstrip("-"))
        self.adjust_fields()
        self.rows: list[Any] = [
            self.row_form(office, row, data, base, self, number)
            for number, row in enumerate(values.get("rows") or [{}])
            if self.row_form
        ]

    def adjust_fields(self) -> None:
        """Fit the fields to the provider and the values."""

    def keep(self, *names: str) -> None:
        """Remove all fields but these."""
        self.fields = {name: field for name, field in self.fields.items() if name in names}

    def set_choices(self, name: str, choices: Any) -> None:
        field = self.fields[name]
        assert isinstance(field, forms.ChoiceField)
        field.choices = choices

    @classmethod
    def read(cls, data: QueryDict, path: str = "") -> Values:
        """Return the raw values that were posted for the form and its rows, valid or not."""
        values: Values = {
            name: field.widget.value_from_datadict(data, {}, f"{path}{name}")
            for name, field in cls.base_fields.items()
        }
        if cls.row_form:
            count = len(data.getlist(f"{path}row")) or 1
            values["rows"] = [cls.row_form.read(data, f"{path}{n}-") for n in range(count)]
        return values

    def edit(self, action: str) -> None:
        """Change `values` as a button asks. `add:0-` adds to the first row, `drop:0-` drops it."""
        verb, _, path = action.partition(":")
        form = next((form for form in self.all() if form.path == path), None)
        if form and verb == "add" and form.row_form and count_rows(self.values) < MAX_ROWS:
            form.values["rows"] = [*(row.values for row in form.rows), form.new_row()]
        elif form and verb == "drop" and form.parent:
            form.parent.values["rows"] = [r.values for r in form.parent.rows if r is not form]
        elif not form:
            raise BadRequest

    def focus_last_row(self, path: str) -> None:
        """Put the cursor in the last row of the form at `path`, which has just been added."""
        for form in self.all():
            if form.path == path and form.rows:
                for field in form.rows[-1].visible_fields()[:1]:
                    field.field.widget.attrs["autofocus"] = True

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
        widgets = "".join(str(field) for form in self.all() for field in form)
        return html.fromstring(f"<form>{widgets}</form>").forms[0].form_values()

    def all_valid(self) -> bool:
        """Validate each form by itself and, if all pass, cross-check each with its rows."""
        forms = list(self.all())
        if not [form for form in forms if form.errors]:
            for form in reversed(forms):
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
        names = (self.elements.get(element) for element in (finding.element, *place))
        name = next((name for name in names if name in self.fields), None)
        if name or not self.parent:
            verb = re.match(r"(is|has|may|does|overlaps) ", finding.message)
            text = f"It {finding.message}" if verb else finding.message
            text = text[0].upper() + text[1:] if name else finding.text
            text = words.with_local_times(text)
            if text not in self.errors.get(name or "__all__", ()):
                self.add_error(name, text)
        return bool(name)

    def above(self) -> list[tuple[str | None, forms.BoundField]]:
        """Return the fields that are shown above the rows, each with its heading if it has one."""
        return self._headed(below=False)

    def below(self) -> list[tuple[str | None, forms.BoundField]]:
        """Return the fields that are shown below the rows, each with its heading if it has one."""
        return self._headed(below=True)

    def _headed(self, *, below: bool) -> list[tuple[str | None, forms.BoundField]]:
        fields = (f for f in self.visible_fields() if (f.name in self.below_rows) == below)
        return [(self.headings.get(field.name), field) for field in fields]


Nested = NestedForm  # RENAMED
