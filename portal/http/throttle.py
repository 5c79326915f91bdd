"""The rate limit, which counts each client's requests per minute across all web processes."""

import logging
import math
import sqlite3
import threading
import time
from functools import cache

from django.conf import settings
from django.http import HttpRequest
from redis import Redis, RedisError
from redis.backoff import NoBackoff
from redis.retry import Retry

from ingest import tokens
from portal.config import home
from portal.config.redis_pause import unless_redis_is_down
from portal.http.proxies import client_name

logger = logging.getLogger(__name__)

WINDOW = 60
_local = threading.local()


def limit_for(request: HttpRequest) -> int:
    return settings.RATE_LIMIT if request.path.startswith("/api") else settings.PAGE_RATE_LIMIT


def count(request: HttpRequest) -> int:
    """Count a request. Return 0 if it may go ahead, or else the seconds until one may."""
    limit = limit_for(request)
    if not limit:
        return 0
    client = _client_key(request)
    try:
        requests, seconds_left = _count_request(client)
    except (sqlite3.Error, OSError) as error:
        logger.warning("Requests are not being counted: %s", error)
        return 0
    if requests <= limit:
        return 0
    return max(math.ceil(seconds_left), 1)


def _client_key(request: HttpRequest) -> str:
    """Return the key that a request is counted under.

    A provider has its own allowance, so that readers at its address cannot hold up an upload.
    """
    if not request.path.startswith("/api"):
        return f"pages of {client_name(request)}"
    token = request.headers.get("Authorization", "").partition(" ")[2]
    if token and (provider := tokens.holder(token)):
        return provider.code
    return client_name(request)


@cache
def _redis(url: str) -> Redis:
    return Redis.from_url(
        url, socket_timeout=0.3, socket_connect_timeout=0.3, retry=Retry(NoBackoff(), 1)
    )


def redis_answers() -> bool:
    try:
        return bool(_redis(settings.REDIS_URL).ping())
    except RedisError:
        return False


def _count_request(client: str) -> tuple[int, float]:
    """Count a request, and return the count and the seconds left in its window."""
    if settings.REDIS_URL:
        meanwhile = "this machine counts requests alone"
        if counted := unless_redis_is_down(lambda: _count_in_redis(client), meanwhile):
            return counted
    return _count_on_disk(client)


def _count_in_redis(client: str) -> tuple[int, float]:
    key = f"gridnotice:requests:{client}"
    pipeline = _redis(settings.REDIS_URL).pipeline()
    pipeline.set(key, 0, ex=WINDOW, nx=True)  # Only the first request of a window starts it.
    pipeline.incr(key)
    pipeline.ttl(key)
    _, count, seconds_left = pipeline.execute()
    return count, seconds_left


def _count_on_disk(client: str) -> tuple[int, float]:
    """Count in a SQLite file of its own, so that counting never waits for an import."""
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
