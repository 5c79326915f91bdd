"""Helpers that check all the records in batches, in bounded memory, while the portal runs."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, TypeVar

from django.db import InterfaceError, OperationalError
from django.db.models import QuerySet

from documents.models.writing import writing

BYTES_AT_ONCE = 1024 * 1024  # This counts compressed bytes.

Key = TypeVar("Key")


class DataFault(NamedTuple):
    """Something that is wrong in the database. `subject` names the record that has it."""

    subject: str
    message: str
    mended: bool = False


class Comparison(ABC):
    """A comparison of some records' stored derived data with what it should be.

    Creating one collects the differences in `faults`, and `mend` corrects them.
    """

    faults: list[DataFault]

    @abstractmethod
    def mend(self) -> None: ...


def batches(sizes: QuerySet[Any, tuple[Key, int]], most: int) -> Iterator[list[Key]]:
    """Yield primary keys in batches, given a query of pairs of a key and a size in bytes.

    A batch ends after `most` keys, or with the key that takes it to `BYTES_AT_ONCE`.
    """
    ordered = sizes.order_by("pk")
    remaining = ordered
    while rows := list(remaining[:most]):
        keys = []
        total_bytes = 0
        for key, size in rows:
            if total_bytes >= BYTES_AT_ONCE:
                break
            keys.append(key)
            total_bytes += size or 0
        yield keys
        remaining = ordered.filter(pk__gt=keys[-1])


def compare(
    comparison: Callable[[Sequence[str]], Comparison],
    keys: Sequence[str],
    *,
    mend: bool,
    look_first: bool = True,
) -> list[DataFault]:
    """Return the faults in the records with these keys, and mend them if asked.

    The first look takes no lock, so writers wait only if something seems wrong. A second look under
    the lock rules out that a writer has just changed the records. Where faults are likely, as in an
    upgrade, `look_first=False` skips the first look.
    """
    try:
        if look_first and not comparison(keys).faults:
            return []
        with writing():
            under_lock = comparison(keys)
            if mend:
                under_lock.mend()
        return [fault._replace(mended=mend) for fault in under_lock.faults]
    except (OperationalError, InterfaceError):
        raise  # The database is out of reach, which is no fault of these records.
    except Exception as error:
        # Damaged values can raise anything, and must not stop the rest. Going through the keys one
        # by one finds the record that has them.
        if len(keys) <= 1:
            return [DataFault(keys[0], f"its records are unreadable: {error!r}")]
        faults = []
        for key in keys:
            faults += compare(comparison, [key], mend=mend)
        return faults
