"""Working something out once for each state of the register."""

from collections.abc import Callable
from functools import lru_cache
from typing import TypeVar

from documents.models import DataState

T = TypeVar("T")


def once_for_each_register(work_out: Callable[[], T]) -> Callable[[], T]:
    """Decorate a function that reads only the register, so that it runs again only after a change.

    Each call costs one small query. All callers share the result, so none may change it.
    """

    @lru_cache(maxsize=1)
    def for_state(state: int) -> T:  # The state only serves as the cache's key.
        return work_out()

    def current() -> T:
        return for_state(DataState.of_register())

    return current
