"""A filter on changes: that of a list, for one kind of notice or for each kind that has it."""

from copy import deepcopy
from dataclasses import replace
from datetime import datetime
from decimal import Decimal
from typing import Any
from urllib.parse import urlencode

from django import forms
from django.http import QueryDict

from documents.formats.findings import either
from documents.formats.outage import OUTAGE
from documents.formats.periods import iso
from documents.formats.values import plain
from documents.queries.selection import Selection
from portal.filters.fields import Several, one_of
from portal.filters.parameters import NoticeFilter, Parameters
from portal.kinds import PUBLIC


class BadFilter(Exception):
    pass


def _of_any_kind() -> dict[str, forms.Field]:
    fields = {
        name: deepcopy(field)
        for kind in reversed(PUBLIC.values())
        for name, field in kind.filter.base_fields.items()
        if name not in ("as_of", "tz")
    }
    return fields | {"type": Several(str.upper, help_text="A document type, such as A80.")}


_NARROWING = _of_any_kind()
_ListFilters: Any = type("ListFilters", (Parameters,), dict(_NARROWING))


class ChangeFilter(_ListFilters):  # type: ignore[misc]
    kind = Several(
        one_of(*PUBLIC),
        help_text=f"{', '.join(PUBLIC)}. By default, each that has all the filters given.",
    )

    def clean(self) -> dict[str, Any]:
        values: dict[str, Any] = super().clean()
        self.given = [
            name for name in _NARROWING if values.get(name) not in (None, "", frozenset())
        ]
        asked = values.get("kind") or PUBLIC.keys()
        if "counts" in self.given and not values.get("kind"):
            # Followers rely on this filter to mean outages, though another kind has it too.
            asked = [OUTAGE.kind]
        tried = [
            PUBLIC[name].filter(self.query_of_lists(), self.zone)
            for name in PUBLIC
            if name in asked
        ]
        faults = {form.kind: self._faults_as(form) for form in ([] if self.errors else tried)}
        self._forms = [form for form in tried if faults.get(form.kind) == {}]
        if values.get("kind") or not self._forms:
            for name, fault in min(filter(None, faults.values()), key=len, default={}).items():
                self.add_error(name, fault)
        return values

    def query_of_lists(self) -> QueryDict:
        query = QueryDict(mutable=True)
        for name in self.given:
            query.setlist(name, self.query.getlist(name))
        for name in self.relative_times:
            query[name] = iso(self.cleaned_data[name])
        return query

    def _faults_as(self, form: NoticeFilter) -> dict[str, str]:
        form.atlas = self.atlas
        lacking = [name for name in self.given if name not in form.fields]
        return dict.fromkeys(lacking, f"The kind {form.kind} has no such filter.") | form.faults()

    def selections(self, *, once: bool = False) -> list[Selection]:
        """Return a selection for each kind.

        Without any filter every revision matches, and so does every copy unless `once` is set.
        """
        found = (form.selection() for form in self._forms)
        if not self.given:
            return [replace(one, statuses=frozenset(), counts=once or None) for one in found]
        return [replace(one, counts=one.counts is not False) for one in found]

    def spelt(self) -> str:
        """Return the filter as a query with codes and instants, the same however it was typed."""
        values = {name: self.cleaned_data[name] for name in ("kind", *sorted(self.given))}
        pairs = [(name, text) for name, value in values.items() for text in _texts(value)]
        return urlencode(pairs, safe=":")


def _texts(value: object) -> list[str]:
    if isinstance(value, frozenset):
        return sorted(value)
    if isinstance(value, datetime):
        return [value.isoformat().replace("+00:00", "Z")]
    if isinstance(value, Decimal):
        return [plain(value)]
    return [str(value).lower() if isinstance(value, bool) else str(value)]


def parse(query: str) -> ChangeFilter:
    """Return the valid form for a query, or raise BadFilter with what is wrong."""
    form = ChangeFilter(given := QueryDict(query.strip().removeprefix("?")))
    advice = f"There is no such filter. Use {either(sorted(form.fields))}."
    if faults := dict.fromkeys(sorted(given.keys() - form.fields.keys()), advice) | form.faults():
        raise BadFilter(" ".join(f"{name}: {fault}" for name, fault in faults.items()))
    if form.relative_times:
        names = ", ".join(form.relative_times)
        raise BadFilter(f"{names}: An alert takes only fixed times, such as 2026-01-31.")
    return form
