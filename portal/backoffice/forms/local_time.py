"""A field for a local time, which asks what is meant when the clocks skip or repeat that time."""

from datetime import date, datetime
from typing import Any, NamedTuple

from django import forms
from django.utils import timezone
from django.utils.html import format_html, format_html_join
from django.utils.safestring import SafeString

from documents.formats.localtime import readings, wall_clock
from documents.formats.periods import iso
from documents.formats.times import FIRST_YEAR
from portal.wording import words

LAST_YEAR = 9000


class Typed(NamedTuple):
    """The raw input of a `LocalTimeField`. Its `repr` can be part of a submission's id."""

    text: str
    answer: str = ""  # The instant that was chosen, where there are two.

    def wall(self) -> datetime | None:
        """Return the text as a naive time, or None if it is not a valid time to the minute."""
        try:
            wall = datetime.fromisoformat(self.text)
        except ValueError:
            return None
        plain = len(self.text) >= len("2026-01-31T23:00") and not (wall.tzinfo or wall.second)
        return wall if plain and FIRST_YEAR < wall.year <= LAST_YEAR else None

    def instants(self) -> list[datetime]:
        """Return the instants that the text can mean in the active zone: two at a clock change."""
        wall = self.wall()
        return readings(wall, timezone.get_current_timezone()) if wall else []


class LocalTimeInput(forms.DateTimeInput):
    input_type = "datetime-local"

    def value_from_datadict(self, data: Any, files: Any, name: str) -> Typed:
        return Typed(data.get(name, "").strip(), data.get(f"{name}-is", ""))

    def render(self, name: str, value: Any, attrs: Any = None, renderer: Any = None) -> SafeString:
        if isinstance(value, datetime):
            value = value.replace(second=0, microsecond=0)
            wall = wall_clock(value, timezone.get_current_timezone())
            value = Typed(wall.isoformat(timespec="minutes"), iso(value))
        typed = value or Typed("")
        box = super().render(name, typed.text, attrs, renderer)
        instants = typed.instants()
        if len(instants) < 2:
            return box
        buttons = []
        for instant in instants:
            checked = " checked" if iso(instant) == typed.answer else ""
            buttons.append((name, iso(instant), checked, words.moment(instant)))
        button = '<label><input type="radio" name="{}-is" value="{}"{}> {}</label>'
        options = format_html_join("", button, buttons)
        question = '{}<fieldset class="question"><legend>Which do you mean?</legend>{}</fieldset>'
        return format_html(question, box, options)


class LocalTimeField(forms.Field):
    """A date and time that is read in the active time zone."""

    widget = LocalTimeInput

    def to_python(self, value: Typed | None) -> datetime | None:
        if value is None or not value.text:
            return None
        instants = value.instants()
        if not instants:
            message = "Give a date and a time to the minute, like 2026-01-31 23:00."
            raise forms.ValidationError(message)
        if len(instants) == 1:
            return instants[0]
        for instant in instants:
            if iso(instant) == value.answer:
                return instant
        if wall_clock(instants[0], timezone.get_current_timezone()) == value.wall():
            raise forms.ValidationError("This time happens twice, as the clocks go back.")
        raise forms.ValidationError("This time does not exist, as the clocks go forward.")


class MonthField(forms.Field):
    """A calendar month, as its first day. Some browsers have no picker, and show a text box."""

    widget = forms.DateInput({"type": "month", "placeholder": "2026-01"}, "%Y-%m")

    @staticmethod
    def parse(text: str | None) -> date | None:
        try:
            first = date.fromisoformat(f"{(text or '').strip()}-01")
        except ValueError:
            return None
        return first if FIRST_YEAR < first.year <= LAST_YEAR else None

    def to_python(self, value: str | None) -> date | None:
        if value and not self.parse(value):
            raise forms.ValidationError("Give a year and a month, like 2026-01.")
        return self.parse(value)
