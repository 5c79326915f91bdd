"""Finding an e-mail address in stored text, and putting something else in its place.

An address counts in any letter case, but only as a whole. So `ann@x.org` is found in
"Approved by Ann@X.org.", and not in `joann@x.org`, `jo.ann@x.org` or `ann@x.org.uk`.
"""

import re
from collections.abc import Iterable
from typing import Any

from django.db import models
from django.db.models import Q, QuerySet
from django.db.models.functions import Cast

from portal.accounts.models import User

_STARTS_HERE = r"(?<![\w.+%-])(?<!\w')"  # An apostrophe may be a quote, or part of o'neil.
_ENDS_HERE = r"(?![\w@]|[.-]+\w)"  # A full stop may end a sentence, or go on to `.uk`.
_AT_SIGNS = ("@", "%40")  # A stored query string has the second.


class AddressFinder:
    """Finds one address in text, in JSON values, in files and in tables."""

    def __init__(self, address: str) -> None:
        self.address = address
        self._mailbox, _, domain = address.rpartition("@")
        # Rarer signs can be part of an address too, as in `r&ann@x.org`. Other people's addresses
        # are therefore matched first, and left as they are.
        others = User.objects.filter(email__endswith=address).exclude(email=address)
        choices = [re.escape(other.email) for other in others]
        at_sign = "|".join(_AT_SIGNS)
        choices.append(f"(?P<own>{re.escape(self._mailbox)}(?:{at_sign}){re.escape(domain)})")
        pattern = f"{_STARTS_HERE}(?:{'|'.join(choices)}){_ENDS_HERE}"
        self._pattern = re.compile(pattern, re.IGNORECASE)

    def replaced(self, value: Any, substitute: str) -> Any:
        """Return a text or a JSON value, with the substitute wherever it had the address."""
        if isinstance(value, str):
            return self._pattern.sub(lambda match: substitute if match["own"] else match[0], value)
        if isinstance(value, list):
            return [self.replaced(part, substitute) for part in value]
        if isinstance(value, dict):
            changed = {}
            for key, part in value.items():
                changed[self.replaced(key, substitute)] = self.replaced(part, substitute)
            return changed
        return value

    def is_in(self, value: Any) -> bool:
        return bool(self.replaced(value, "") != value)

    def is_in_file(self, content: bytes) -> bool:
        """Say whether a file of text has the address. It does not look inside a ZIP."""
        lowered = content.lower()
        for encoding in ("utf-8", "utf-16-le", "utf-16-be"):
            may_have_it = f"{self._mailbox}@".encode(encoding) in lowered
            if may_have_it and self.is_in(content.decode(encoding, errors="replace")):
                return True
        return False

    def rows_among(self, rows: QuerySet[Any], columns: Iterable[str]) -> list[dict[str, Any]]:
        """Return `pk` and these columns for each row that has the address in one of them."""
        names = list(columns)
        likely = Q()
        for name in names:
            rows = rows.alias(**{f"{name}_as_text": Cast(name, models.TextField())})
            for at_sign in _AT_SIGNS:
                likely |= Q((f"{name}_as_text__icontains", f"{self._mailbox}{at_sign}"))
        matching = []
        for row in rows.filter(likely).values("pk", *names):
            if self.is_in([row[name] for name in names]):
                matching.append(row)
        return matching

    def replace_among(self, rows: QuerySet[Any], columns: Iterable[str], substitute: str) -> int:
        """Replace the address in these columns, and return how many rows had it."""
        matching = self.rows_among(rows, columns)
        for row in matching:
            stored = rows.model._base_manager.filter(pk=row.pop("pk"))
            changes = {name: self.replaced(value, substitute) for name, value in row.items()}
            stored.update(**changes)
        return len(matching)


def text_columns(model: type[models.Model]) -> list[str]:
    """Return the names of a table's columns of text and of JSON."""
    names = []
    for field in model._meta.fields:
        if isinstance(field, models.CharField | models.TextField | models.JSONField):
            names.append(field.name)
    return names
