"""Column types."""

from datetime import UTC, datetime, timedelta
from decimal import Decimal
from typing import TYPE_CHECKING, Any

import msgspec
from django.core.exceptions import EmptyResultSet
from django.db import models
from django.db.backends.base.base import BaseDatabaseWrapper
from django.db.models.lookups import Exact

from documents.formats.periods import Resolution
from documents.formats.times import Duration
from documents.formats.values import plain

if TYPE_CHECKING:
    _Field = models.Field[Decimal | None, Decimal | None]
    _AnyField = models.Field[Any, Any]
    _Instant = models.DateTimeField[datetime | None, datetime | None]
else:
    _Field = _AnyField = models.Field
    _Instant = models.DateTimeField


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


class ResolutionField(_AnyField):
    """A resolution, kept as its ISO 8601 text."""

    def get_internal_type(self) -> str:
        return "TextField"

    def get_prep_value(self, value: Any) -> str | None:
        return None if value is None else str(value)

    def from_db_value(self, value: str | None, *_: object) -> Resolution | None:
        return None if value is None else Duration().read(value)


class UntilField(_Instant):
    """An instant, or None for "not yet". Filter that by `=None`, never by `isnull`.

    None is kept as the last of all instants, so that "not by then" is one range of an index.
    """

    NEVER = datetime.max.replace(tzinfo=UTC)

    def get_prep_value(self, value: Any) -> datetime:
        if value is None:
            return self.NEVER
        instant: datetime = super().get_prep_value(value)
        return min(instant, self.NEVER - timedelta(microseconds=1))

    def from_db_value(self, value: datetime | None, *_: object) -> datetime | None:
        return None if value == self.NEVER else value


@UntilField.register_lookup
class _Until(Exact):
    def as_sqlite(self, compiler: Any, connection: BaseDatabaseWrapper) -> Any:
        """Not as a parameter, or SQLite could not tell that a partial index has them all."""
        if self.rhs != UntilField.NEVER:
            return self.as_sql(compiler, connection)
        column, parameters = self.process_lhs(compiler, connection)
        return f"{column} = '{connection.ops.adapt_datetimefield_value(self.rhs)}'", parameters


class Among(models.Lookup):
    """`field__among=values`: like `in`, as one parameter, so for any number of plain values.

    It also takes a subquery that has few rows. PostgreSQL then runs that once, and first.
    """

    lookup_name = "among"
    prepare_rhs = False

    def as_sql(self, compiler: Any, connection: BaseDatabaseWrapper) -> Any:
        column, parameters = self.process_lhs(compiler, connection)
        postgresql = connection.vendor == "postgresql"
        if not self.rhs_is_direct_value():
            rows, own = self.process_rhs(compiler, connection)
            test = f"= ANY(ARRAY{rows})" if postgresql else f"IN {rows}"
            return f"{column} {test}", [*parameters, *own]
        if not (values := list(self.rhs)):
            raise EmptyResultSet
        test = "= ANY(%s)" if postgresql else "IN (SELECT value FROM json_each(%s))"
        return f"{column} {test}", [*parameters, as_one_parameter(values, connection.vendor)]


def as_one_parameter(values: list[Any], vendor: str) -> Any:
    text = msgspec.json.encode(values, enc_hook=str).decode()
    if vendor != "postgresql":
        return text
    return values if '"' in text else f"{{{text[1:-1]}}}"  # psycopg is slow over a list.


models.Field.register_lookup(Among)
models.ForeignObject.register_lookup(Among)


def reference(model: str, *, index: bool = False) -> Any:
    """An optional link to an area, a party or a resource, whose key is its code."""
    return models.ForeignKey(
        model, models.PROTECT, null=True, blank=True, related_name="+", db_index=index
    )
