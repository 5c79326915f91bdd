"""The public answers that a worker keeps: the latest one for each address."""

import threading
from collections import OrderedDict
from typing import NamedTuple

from portal.serving.answers import SharedAnswer

MOST_ANSWERS = 400
MOST_BYTES = 128 * 1024**2


class KeptAnswer(NamedTuple):
    answer: SharedAnswer
    etag: str
    begun_at: float  # By `time.monotonic()`. It shows every commit from before then.

    def holds_for(self, etag: str, arrived_at: float) -> bool:
        """Say whether it is fresh enough for a request that arrived then, and found this ETag.

        The second case lets a crowd share an answer while an import changes the data all the time.
        """
        return self.etag == etag or self.begun_at > arrived_at


class KeptAnswers:
    """Answers, complete or under way. Those that were used longest ago make room for others."""

    def __init__(self) -> None:
        self._by_key: OrderedDict[bytes, KeptAnswer] = OrderedDict()
        self._guard = threading.Lock()

    def get(self, key: bytes) -> KeptAnswer | None:
        with self._guard:
            if key not in self._by_key:
                return None
            self._by_key.move_to_end(key)
            return self._by_key[key]

    def put(self, key: bytes, kept: KeptAnswer) -> None:
        with self._guard:
            self._by_key[key] = kept
            self._by_key.move_to_end(key)
        self.trim()

    def trim(self) -> None:
        with self._guard:
            size = sum(kept.answer.size for kept in self._by_key.values())
            while len(self._by_key) > MOST_ANSWERS or size > MOST_BYTES:
                _, oldest = self._by_key.popitem(last=False)
                size -= oldest.answer.size

    def clear(self) -> None:
        with self._guard:
            self._by_key.clear()


KEPT = KeptAnswers()
