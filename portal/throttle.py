"""Counting each client's requests of the minute, across all web processes."""

import logging
import math
import sqlite3
import threading
import time
from functools import cache
from typing import TYPE_CHECKING

from django.conf import settings

from portal import home

if TYPE_CHECKING:
    from redis import Redis

logger = logging.getLogger(__name__)

WINDOW = 60
_REDIS_PAUSE = 10  # After a failure, so that a dead Redis does not slow every request.
_redis_from = 0.0
_local = threading.local()


def wait_for(client: str) -> int:
    """Count a request. Returns 0 if it may go ahead, or else the seconds until one may."""
    try:
        count, left = (settings.REDIS_URL and _in_redis(client)) or _on_disk(client)
    except (sqlite3.Error, OSError) as error:
        logger.warning("Requests are not being counted: %s", error)
        return 0
    return max(math.ceil(left), 1) if count > settings.RATE_LIMIT else 0


@cache
def _redis(url: str) -> "Redis":
    from redis import Redis
    from redis.backoff import NoBackoff
    from redis.retry import Retry

    return Redis.from_url(
        url, socket_timeout=0.3, socket_connect_timeout=0.3, retry=Retry(NoBackoff(), 1)
    )


def _in_redis(client: str) -> tuple[int, float] | None:
    from redis import RedisError

    global _redis_from
    if time.monotonic() < _redis_from:
        return None
    key = f"gridnotice:requests:{client}"
    try:
        steps = _redis(settings.REDIS_URL).pipeline()
        _, count, left = steps.set(key, 0, ex=WINDOW, nx=True).incr(key).ttl(key).execute()  # type: ignore[union-attr]
    except RedisError as error:
        logger.warning("Redis is down, so this machine counts requests alone: %s", error)
        _redis_from = time.monotonic() + _REDIS_PAUSE
        return None
    return count, left


def _on_disk(client: str) -> tuple[int, float]:
    """In a file of its own, so that counting never waits for an import."""
    if not hasattr(_local, "counts"):
        home.create(settings.DATA_FOLDER)
        counts = sqlite3.connect(
            settings.DATA_FOLDER / "requests.sqlite3", timeout=1, isolation_level=None
        )
        counts.executescript(
            "PRAGMA journal_mode=WAL; PRAGMA synchronous=OFF;"
            "CREATE TABLE IF NOT EXISTS counts (client TEXT PRIMARY KEY, ends REAL, count INTEGER);"
            "CREATE INDEX IF NOT EXISTS counts_end ON counts (ends)"
        )
        _local.counts = counts
    now = time.time()
    _local.counts.execute("DELETE FROM counts WHERE ends <= ?", [now])
    ((count, ends),) = _local.counts.execute(
        "INSERT INTO counts VALUES (?, ?, 1) "
        "ON CONFLICT (client) DO UPDATE SET count = count + 1 RETURNING count, ends",
        [client, now + WINDOW],
    ).fetchall()
    return count, ends - now
