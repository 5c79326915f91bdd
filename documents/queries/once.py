"""Working something out once, and again only after the data that it comes from has changed.

A page asks a dozen small questions that have nothing to do with its filter, such as which areas
and mirrors there are. Reading the state takes a tenth of the time that the ORM needs for each.

All callers share a result, so none may change it. It must not depend on the clock.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import TypeVar

from documents.models import DataState

T = TypeVar("T")


def once_for_each_state(work_out: Callable[[], T]) -> Callable[[], T]:
    """Decorate a function that reads only the tables which `DataState` watches."""
    return _once_for_each(DataState.current, work_out)


def once_for_each_register(work_out: Callable[[], T]) -> Callable[[], T]:
    """Decorate a function that reads only the register, which changes far more seldom."""
    return _once_for_each(DataState.of_register, work_out)


def _once_for_each(read_mark: Callable[[], int], work_out: Callable[[], T]) -> Callable[[], T]:
    @lru_cache(maxsize=1)
    def for_mark(mark: int) -> T:  # The mark only serves as the cache's key.
        return work_out()

    def current() -> T:
        return for_mark(read_mark())

    return current
