"""How long a revision lasts, in SQL. Django's own subtraction calls Python for each SQLite row."""

from typing import Any

from django.db import models

# Three years are never longer. Every stand-in for a missing end, such as the year 2100, is further.
OPEN_ENDED_DAYS = 1096


class Days(models.Func):
    """The days from the start of a revision's reach to its end, to the second."""

    template = "(EXTRACT(EPOCH FROM %(expressions)s) / 86400)"
    arg_joiner = " - "
    output_field = models.FloatField()

    def __init__(self) -> None:
        super().__init__("reach_end_at", "reach_start_at")

    def as_sqlite(self, compiler: Any, connection: Any, **context: Any) -> Any:
        return self.as_sql(
            compiler,
            connection,
            template="(round((julianday(%(expressions)s)) * 86400) / 86400)",
            arg_joiner=") - julianday(",
        )


class IsOpenEnded(models.Func):
    """True if a revision lasts over three years.

    The limit is in the statement, and is no parameter, so that SQLite sees that an index fits.
    """

    template = f"(%(expressions)s > {OPEN_ENDED_DAYS})"
    output_field = models.BooleanField()

    def __init__(self) -> None:
        super().__init__(Days())
