"""Query strings to selections. Pages and the API read them with the same forms."""

import re
from collections.abc import Callable, Mapping
from datetime import UTC, datetime, tzinfo
from typing import Any

from django import forms
from django.http import QueryDict

from documents.formats import codes
from documents.formats.findings import either, quote
from documents.formats.notice import PUBLIC_OUTAGE_TYPES, STATUS_CODES
from documents.formats.times import FIRST_YEAR
from documents.queries.areas import Atlas, UnknownArea
from documents.queries.selection import Selection

MAX_PAGE_SIZE = 1000
MAX_VALUES = 100


class Instant(forms.CharField):
    """A date or a time. Without an offset, it is in the form's time zone."""

    def to_python(self, value: Any) -> Any:
        if not (text := super().to_python(value)):
            return None
        # An unescaped plus arrives as a space.
        spelling = re.sub(r"(T\d\d:[\d:.]+) (\d\d(:?\d\d)?)$", r"\1+\2", text.upper())
        try:
            # Python would also take 202601010000, and read its ninth digit as the T.
            if re.fullmatch(r"\d{4}-?\d\d-?\d\d([T ].+)?", spelling):
                instant = datetime.fromisoformat(spelling)
                if instant.year >= FIRST_YEAR:
                    return instant
        except ValueError:
            pass
        raise forms.ValidationError(
            f"{quote(text)} is not a time. Write it like 2026-01-31 or 2026-01-31T23:00Z."
        )

    def run_validators(self, value: Any) -> None:
        """Those of a text field do not apply to a time."""


class _Repeatable(forms.TextInput):
    def value_from_datadict(self, data: Mapping[str, Any], files: Any, name: str) -> str:
        assert isinstance(data, QueryDict)
        return "\n".join(data.getlist(name))


class Several(forms.CharField):
    """Values, repeated or separated by commas. `resolve` raises LookupError with advice."""

    widget = _Repeatable

    def __init__(self, resolve: Callable[[str], str] = str, **options: Any) -> None:
        super().__init__(**options)
        self.resolve = resolve

    def clean(self, value: Any) -> frozenset[str]:
        found: set[str] = set()
        for text in filter(None, map(str.strip, super().clean(value).splitlines())):
            parts = [part.strip() for part in text.split(",") if part.strip()]
            if len(parts) + len(found) > MAX_VALUES:
                raise forms.ValidationError(f"Give at most {MAX_VALUES} values.")
            try:
                found.update(self._resolve(text, parts))
            except (LookupError, UnknownArea) as error:
                raise forms.ValidationError(str(error)) from None
        return frozenset(found)

    def _resolve(self, text: str, parts: list[str]) -> list[str]:
        try:
            return [self.resolve(part) for part in parts]
        except (LookupError, UnknownArea) as error:
            try:
                return [self.resolve(text)]  # Some names hold a comma.
            except (LookupError, UnknownArea):
                raise error from None


def one_of(*choices: str) -> Callable[[str], str]:
    def resolve(text: str) -> str:
        for choice in choices:
            if text.casefold() == choice.casefold():
                return choice
        raise LookupError(f"{quote(text)} is not {either(choices)}.")

    return resolve


def resource_type(text: str) -> str:
    if code := codes.RESOURCE_TYPES.find(text):
        return code
    raise LookupError(
        f"{quote(text)} is not a known type. Use a code or title like B14 or nuclear."
    )


class Truth(forms.CharField):
    def clean(self, value: Any) -> bool | None:
        if not (text := super().clean(value)):
            return None
        if text.lower() not in ("true", "false", "1", "0"):
            raise forms.ValidationError(f"{quote(text)} is not true or false.")
        return text.lower() in ("true", "1")


class Parameters(forms.Form):
    """The parameters that a route takes. All are optional."""

    def __init__(self, query: QueryDict, zone: tzinfo = UTC) -> None:
        super().__init__(query)
        self.query, self.zone, self.atlas = query, zone, Atlas()
        for field in self.fields.values():
            field.required = False
        if isinstance(area := self.fields.get("area"), Several):
            area.resolve = lambda text: self.atlas.find(text).code

    def clean(self) -> dict[str, Any]:
        values = self.cleaned_data
        for name, field in self.fields.items():
            if len(set(self.query.getlist(name))) > 1 and not isinstance(field, Several):
                self.add_error(name, "Give it only once.")
            elif isinstance(instant := values.get(name), datetime):
                try:
                    values[name] = instant.replace(tzinfo=instant.tzinfo or self.zone).astimezone(
                        UTC
                    )
                except OverflowError:
                    self.add_error(name, "It is past the year 9999.")
        if values.get("start") and values.get("end") and values["end"] < values["start"]:
            self.add_error("end", "It is before the start.")
        return values

    def faults(self) -> dict[str, str]:
        return {name: " ".join(map(str, errors)) for name, errors in self.errors.items()}

    def areas(self) -> frozenset[str]:
        chosen = self.cleaned_data.get("area")
        return self.atlas.with_parts(chosen) if chosen else frozenset()


class AsOf(Parameters):
    as_of = Instant(help_text="Show what had been published by this time.")


class NoticeFilter(AsOf):
    """What every kind of notice can be filtered by."""

    kind: str

    start = Instant(help_text="Only what ends after this time.")
    end = Instant(help_text="Only what starts before this time.")
    area = Several(help_text="An EIC or a name such as BE or DE-LU, with the areas inside it.")
    status = Several(
        one_of(*STATUS_CODES, "all"), help_text="active (default), cancelled, withdrawn or all."
    )
    mrid = forms.CharField(help_text="The sender's mRID, or the public id.")
    q = forms.CharField(max_length=200, help_text="Words to find, in any case, accents or not.")
    published_after = Instant(help_text="The revision was published at or after this time.")
    published_before = Instant(help_text="The revision was published before this time.")

    def selection(self) -> Selection:
        values = self.cleaned_data
        statuses = values["status"] or frozenset({"active"})
        return Selection(
            kind=self.kind,
            as_of=values["as_of"],
            start=values["start"],
            end=values["end"],
            areas=self.areas(),
            types=values.get("type", frozenset()),
            statuses=frozenset() if "all" in statuses else statuses,
            planned=values.get("planned"),
            resources=values.get("resource", frozenset()),
            fuels=values.get("fuel", frozenset()),
            min_mw=values.get("min_mw"),
            mrid=values["mrid"],
            words=values["q"],
            published_after=values["published_after"],
            published_before=values["published_before"],
        )


class OutageFilter(NoticeFilter):
    kind = "outage"

    type = Several(
        one_of(*PUBLIC_OUTAGE_TYPES),
        help_text="A77 plant, A78 transmission, A79 offshore grid or A80 generation unit.",
    )
    planned = Truth(help_text="true for planned outages, false for forced ones.")
    resource = Several(help_text="The EIC of a plant, a unit or an asset.")
    fuel = Several(resource_type, help_text="A code or its title, such as B14 or nuclear.")
    min_mw = forms.DecimalField(
        min_value=0, max_value=10**9, help_text="At least this much power is out at some time."
    )


def page_size_field(default: int) -> forms.IntegerField:
    help_text = f"Results on a page, {default} by default."
    return forms.IntegerField(
        min_value=1, max_value=MAX_PAGE_SIZE, initial=default, help_text=help_text
    )
