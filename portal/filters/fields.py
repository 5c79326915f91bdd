"""The form fields that read query parameters. Each fault message says what to write instead."""

import re
from collections.abc import Callable, Mapping
from datetime import datetime
from functools import cache
from typing import Any
from zoneinfo import ZoneInfo, available_timezones

from django import forms
from django.http import QueryDict

from documents.formats import codes
from documents.formats.areas import MARKET_TIME
from documents.formats.findings import either, quote
from documents.formats.relative_times import RelativeTime
from documents.formats.times import FIRST_YEAR
from documents.queries.areas import UnknownArea

MAX_PAGE_SIZE = 1000
MAX_VALUES = 100


class Instant(forms.CharField):
    """A date, a time, or a relative time such as `now-24h`.

    `Parameters.clean` turns each into an instant in UTC, as only the form knows the time zone.
    """

    def to_python(self, value: Any) -> Any:
        text = super().to_python(value)
        if not text:
            return None
        relative = RelativeTime.read(text)
        if relative:
            return relative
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
            f"{quote(text)} is not a time. Write it like 2026-01-31 or 2026-01-31T23:00Z. "
            "A time that moves is like now, now-24h or today+7d."
        )

    def run_validators(self, value: Any) -> None:
        """Skip the validators of a text field, which do not apply to a time."""


class _Repeatable(forms.TextInput):
    """A widget that passes on every value of a repeated parameter, one on each line."""

    def value_from_datadict(self, data: Mapping[str, Any], files: Any, name: str) -> str:
        assert isinstance(data, QueryDict)
        return "\n".join(data.getlist(name))


class Several(forms.CharField):
    """A set of values, given by repeating the parameter or separated by commas.

    `resolve` turns each text into its value, or raises LookupError with advice.
    """

    widget = _Repeatable

    def __init__(self, resolve: Callable[[str], str] = str, **options: Any) -> None:
        super().__init__(**options)
        self.resolve = resolve

    def clean(self, value: Any) -> frozenset[str]:
        values: set[str] = set()
        for line in super().clean(value).splitlines():
            text = line.strip()
            if not text:
                continue
            parts = []
            for part in text.split(","):
                if part.strip():
                    parts.append(part.strip())
            if len(parts) + len(values) > MAX_VALUES:
                raise forms.ValidationError(f"Give at most {MAX_VALUES} values.")
            try:
                values.update(self._resolve(text, parts))
            except (LookupError, UnknownArea) as error:
                raise forms.ValidationError(str(error)) from None
        return frozenset(values)

    def _resolve(self, text: str, parts: list[str]) -> list[str]:
        try:
            return [self.resolve(part) for part in parts]
        except (LookupError, UnknownArea) as error:
            try:
                return [self.resolve(text)]  # Some names hold a comma.
            except (LookupError, UnknownArea):
                raise error from None


def one_of(*choices: str) -> Callable[[str], str]:
    """Return a `resolve` function for `Several` that accepts these choices in any letter case."""

    def resolve(text: str) -> str:
        for choice in choices:
            if text.casefold() == choice.casefold():
                return choice
        raise LookupError(f"{quote(text)} is not {either(choices)}.")

    return resolve


def resource_type(text: str) -> str:
    code = codes.RESOURCE_TYPES.find(text)
    if code:
        return code
    raise LookupError(
        f"{quote(text)} is not a known type. Use a code or title like B14 or nuclear."
    )


class Truth(forms.CharField):
    """A boolean that is None when it is not given."""

    def clean(self, value: Any) -> bool | None:
        text = super().clean(value)
        if not text:
            return None
        if text.lower() not in ("true", "false", "1", "0"):
            raise forms.ValidationError(f"{quote(text)} is not true or false.")
        return text.lower() in ("true", "1")


class Zone(forms.CharField):
    def clean(self, value: Any) -> ZoneInfo | None:
        name = super().clean(value)
        if not name:
            return None
        # Listing the zones reads hundreds of files, which the usual zone need not wait for.
        if name != MARKET_TIME and name not in _zone_names():
            raise forms.ValidationError(
                f"{quote(name)} is not a time zone. Use one like Europe/Lisbon or UTC."
            )
        return ZoneInfo(name)


_zone_names = cache(available_timezones)


def today_zone_field() -> Zone:
    return Zone(help_text=f"The time zone of `today`, {MARKET_TIME} by default.")


def revision_field() -> forms.IntegerField:
    help_text = "By default, the one that counts."
    return forms.IntegerField(min_value=1, max_value=2**15 - 1, help_text=help_text)


def page_size_field(default: int) -> forms.IntegerField:
    help_text = f"Results on a page, {default} by default."
    return forms.IntegerField(
        min_value=1, max_value=MAX_PAGE_SIZE, initial=default, help_text=help_text
    )
