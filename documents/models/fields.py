"""The project's own model fields, and the `among` lookup."""

from datetime import UTC, datetime, timedelta
from decimal import Decimal
from typing import TYPE_CHECKING, Any

import msgspec
from django.core.exceptions import EmptyResultSet
from django.db import models

from documents.formats.periods import Resolution
from documents.formats.times import Duration
from documents.formats.values import plain

# Django's fields are generic for mypy, but cannot be subscripted at run time.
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

    def db_type(self, connection: Any) -> str:
        return "numeric" if connection.vendor == "postgresql" else "text"

    def get_prep_value(self, value: Any) -> str | None:
        return None if value is None else plain(Decimal(value))

    def to_python(self, value: Any) -> Decimal | None:
        return None if value is None else Decimal(value)

    def from_db_value(self, value: Any, *_: object) -> Decimal | None:
        return None if value is None else Decimal(value)


class ResolutionField(_AnyField):
    """A resolution, kept as its ISO 8601 text."""

    def get_internal_type(self) -> str:
        return "TextField"

    def get_prep_value(self, value: Any) -> str | None:
        return None if value is None else str(value)

    def from_db_value(self, value: str | None, *_: object) -> Resolution | None:
        return None if value is None else Duration().read(value)


class UntilField(_Instant):
    """The instant at which something ended, or None if it has not ended yet.

    None is stored as the last of all instants. So `field__gt=instant` also finds what has not
    ended, as one range of an index. `field=None` and `field__isnull=True` both find only that.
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
class _HasNotEnded(models.Lookup):
    lookup_name = "isnull"
    prepare_rhs = False

    def as_sql(self, compiler: Any, connection: Any) -> Any:
        column, parameters = self.process_lhs(compiler, connection)
        never = self.lhs.output_field.get_db_prep_value(None, connection)
        # An outer join gives a real NULL where there is no row.
        test = f"({column} = %s OR {column} IS NULL)"
        return test if self.rhs else f"NOT {test}", [*parameters, never, *parameters]


@models.Field.register_lookup
@models.ForeignKey.register_lookup
class Among(models.Lookup):
    """`field__among=values` finds what `field__in=values` does, for any number of values.

    `in` sends a parameter for each value, and SQLite takes only 32,766 of those. This sends one.
    """

    lookup_name = "among"
    prepare_rhs = False

    def __init__(self, lhs: Any, rhs: Any) -> None:
        if hasattr(rhs, "resolve_expression"):
            raise TypeError("`among` takes plain values. Use `in` for a queryset.")
        super().__init__(lhs, list(rhs))

    def as_sql(self, compiler: Any, connection: Any) -> Any:
        column, parameters = self.process_lhs(compiler, connection)
        values = self._stored_values(connection)
        if not values:
            raise EmptyResultSet
        if connection.vendor != "postgresql":
            as_json = msgspec.json.encode(values, enc_hook=str).decode()
            return f"{column} IN (SELECT value FROM json_each(%s))", [*parameters, as_json]
        if all(type(value) is int for value in values):
            # psycopg takes long over a list, so this writes the array itself: {1,2,3}.
            array = "{" + ",".join(map(str, values)) + "}"
            return f"{column} = ANY(%s)", [*parameters, array]
        return f"{column} = ANY(%s)", [*parameters, values]

    def _stored_values(self, connection: Any) -> list[Any]:
        """Convert the values as the field would. Keys, which are most of them, need nothing."""
        field = self.lhs.output_field
        if field.is_relation:
            field = field.target_field

        ready_type: type | None = None
        if isinstance(field, models.TextField):
            ready_type = str
        elif isinstance(field, models.IntegerField):
            ready_type = int

        stored = []
        for value in self.rhs:
            if type(value) is ready_type:
                stored.append(value)
            elif value is not None:
                key_or_value = getattr(value, "pk", value)
                stored.append(field.get_db_prep_value(key_or_value, connection))
        return stored


def reference(model: str, *, index: bool = False) -> Any:
    """Return an optional foreign key to an area, a party or a resource, whose key is its code."""
    return models.ForeignKey(
        model, models.PROTECT, null=True, blank=True, related_name="+", db_index=index
    )
