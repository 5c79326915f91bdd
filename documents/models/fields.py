"""Column types."""

from decimal import Decimal
from typing import TYPE_CHECKING, Any

from django.db import models
from django.db.backends.base.base import BaseDatabaseWrapper

from documents.formats.values import plain

if TYPE_CHECKING:
    _Field = models.Field[Decimal | None, Decimal | None]
else:
    _Field = models.Field


class ExactDecimalField(_Field):
    """A decimal of any scale. SQLite would round a number to a float, so there it is text.

    Do not compare or add it in SQL.
    """

    def db_type(self, connection: BaseDatabaseWrapper) -> str:
        return "numeric" if connection.vendor == "postgresql" else "text"

    def get_prep_value(self, value: Any) -> str | None:
        return None if value is None else plain(Decimal(value))

    def to_python(self, value: Any) -> Decimal | None:
        return None if value is None else Decimal(value)

    def from_db_value(self, value: Any, *_: object) -> Decimal | None:
        return self.to_python(value)


def reference(model: str, *, index: bool = False) -> Any:
    """An optional link to an area, a party or a resource, whose key is its code."""
    return models.ForeignKey(
        model, models.PROTECT, null=True, blank=True, related_name="+", db_index=index
    )
