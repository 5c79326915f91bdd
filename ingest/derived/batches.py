"""Helpers that check all the records in batches, in bounded memory, while the portal runs."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple

from django.db import InterfaceError, OperationalError
from django.db.models import QuerySet

from documents.models.writing import writing

BYTES_AT_ONCE = 1024 * 1024  # This counts compressed bytes.


class Fault(NamedTuple):
    subject: str
    message: str
    mended: bool = False


class Comparison(ABC):
    """A comparison of some records' stored derived data with what it should be.

    Creating one collects the differences in `faults`, and `mend` corrects them.
    """

    faults: list[Fault]

    @abstractmethod
    def mend(self) -> None: ...


def batches(sizes: QuerySet[Any, tuple[Any, int]], most: int) -> Iterator[list[Any]]:
    """Yield keys in batches limited by count and bytes, given a query of keys and byte sizes."""
    rest = sizes = sizes.order_by("pk")
    while rows := list(rest[:most]):
        keys, total = [], 0
        for key, size in rows:
            if total < BYTES_AT_ONCE:
                keys.append(key)
                total += size or 0
        yield keys
        rest = sizes.filter(pk__gt=keys[-1])


def compare(
    comparison: Callable[[Sequence[str]], Comparison],
    keys: Sequence[str],
    *,
    mend: bool,
    look_first: bool = True,
) -> list[Fault]:
    """Return the faults in the records with these keys, and mend them if asked.

    The first look takes no lock, so writers wait only if something seems wrong. A second look under
    the lock rules out that a writer has just changed the records. Where faults are likely, as in an
    upgrade, `look_first=False` skips the first look.
    """
    try:
        if look_first and not comparison(keys).faults:
            return []
        with writing():
            found = comparison(keys)
            if mend:
                found.mend()
        return [fault._replace(mended=mend) for fault in found.faults]
    except (OperationalError, InterfaceError):
        raise
    except Exception as error:  # A value that cannot even be loaded must not stop the rest.
        if keys[1:]:
            return [fault for key in keys for fault in compare(comparison, [key], mend=mend)]
        return [Fault(keys[0], f"its records are unreadable: {error!r}")]
