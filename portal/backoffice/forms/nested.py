"""Forms with rows, whose rows may have rows. They are added and removed without a script."""

import re
from collections.abc import Iterator
from typing import Any, ClassVar

from django import forms
from django.core.exceptions import BadRequest
from django.http import QueryDict

from documents.formats.findings import Finding
from documents.formats.writer import NOT_IN_XML
from portal.backoffice.office import Office

Values = dict[str, Any]  # By field, with a list of the same under "rows".

MAX_ROWS = 1000  # In all.


class Words(forms.CharField):
    """Text that XML can carry."""

    def __init__(self, *, lines: int = 1, **options: Any) -> None:
        widget = forms.Textarea({"rows": lines}) if lines > 1 else None
        super().__init__(widget=widget, empty_value=None, **options)

    def to_python(self, value: Any) -> str | None:
        # Word processors put control characters for line and page breaks.
        return super().to_python(NOT_IN_XML.sub(" ", (value or "").replace("\r\n", "\n")))


def size(values: Values) -> int:
    return sum(1 + size(row) for row in values.get("rows", ()))


class Nested(forms.Form):
    use_required_attribute = False  # Or a browser would not let an unfinished form add a row.

    row_form: ClassVar["type[Nested] | None"] = None
    row_title: ClassVar[str] = ""
    headings: ClassVar[dict[str, str]] = {}  # By the field that each comes before.
    below_rows: ClassVar[tuple[str, ...]] = ()
    # Where a finding about the document belongs: the element of each row, and the field of others.
    row_element: ClassVar[str] = ""
    elements: ClassVar[dict[str, str]] = {}

    def __init__(
        self,
        office: Office,
        values: Values,
        data: QueryDict | None = None,
        base: Any = None,
        parent: "Nested | None" = None,
        index: int = 0,
    ) -> None:
        """`base` is what the form changes, if anything."""
        self.office, self.values, self.base, self.parent = office, values, base, parent
        self.index, self.add_label = index, ""
        self.path: str = f"{parent.path}{index}-" if parent else ""
        super().__init__(data, initial=values, prefix=self.path.rstrip("-"))
        self.arrange()
        self.rows: list[Any] = [
            self.row_form(office, row, data, base, self, number)
            for number, row in enumerate(values.get("rows") or [{}])
            if self.row_form
        ]

    def arrange(self) -> None:
        """Fit the fields to the provider and the values."""

    def keep(self, *names: str) -> None:
        self.fields = {name: field for name, field in self.fields.items() if name in names}

    def offer(self, name: str, choices: Any) -> None:
        field = self.fields[name]
        assert isinstance(field, forms.ChoiceField)
        field.choices = choices

    @classmethod
    def read(cls, data: QueryDict, path: str = "") -> Values:
        """What was typed, valid or not."""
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
        if form and verb == "add" and form.row_form and size(self.values) < MAX_ROWS:
            form.values["rows"] = [*(row.values for row in form.rows), form.new_row()]
        elif form and verb == "drop" and form.parent:
            form.parent.values["rows"] = [r.values for r in form.parent.rows if r is not form]
        elif not form:
            raise BadRequest

    def new_row(self) -> Values:
        return {}

    def all(self) -> Iterator["Nested"]:
        yield self
        for row in self.rows:
            yield from row.all()

    def all_valid(self) -> bool:
        """Each form by itself, and then each with its rows."""
        forms = list(self.all())
        if not [form for form in forms if form.errors]:
            for form in reversed(forms):
                form.cross_check()
        return not any(form.errors for form in forms)

    def cross_check(self) -> None:
        """Add the errors that lie between fields, which are all valid by themselves."""

    def check_order(self, first: str, second: str) -> None:
        start, end = self.cleaned_data.get(first), self.cleaned_data.get(second)
        if start and end and end <= start:
            self.add_error(second, "It must be after the start.")

    def blame(self, finding: Finding, place: dict[str, int]) -> bool:
        """Put a finding beside its field. `place` has the elements around it, innermost first."""
        index = place.get(self.row_element, len(self.rows))
        if index < len(self.rows) and self.rows[index].blame(finding, place):
            return True
        names = (self.elements.get(element) for element in (finding.element, *place))
        name = next((name for name in names if name in self.fields), None)
        if name or not self.parent:
            verb = re.match(r"(is|has|may|does|overlaps) ", finding.message)
            text = f"It {finding.message}" if verb else finding.message
            text = text[0].upper() + text[1:] if name else finding.text
            if text not in self.errors.get(name or "__all__", ()):
                self.add_error(name, text)
        return bool(name)

    def above(self) -> list[tuple[str | None, forms.BoundField]]:
        return self._headed(below=False)

    def below(self) -> list[tuple[str | None, forms.BoundField]]:
        return self._headed(below=True)

    def _headed(self, *, below: bool) -> list[tuple[str | None, forms.BoundField]]:
        fields = (f for f in self.visible_fields() if (f.name in self.below_rows) == below)
        return [(self.headings.get(field.name), field) for field in fields]
