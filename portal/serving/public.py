"""Public answers: each is made once for a state of the data, within a time limit, and kept.

An address says little of its cost: one export takes 50 ms, and another a minute. So every answer
is first tried in a lane. If it is not done in two seconds, it starts anew as heavy work.
"""

import hashlib
import logging
import re
import threading
import time
from contextlib import ExitStack, closing

from django import db
from django.conf import settings
from django.http import HttpResponseBase, HttpResponseNotModified
from django.utils import timezone

from documents.models import DataState
from documents.queries.time_limit import OutOfTime, Unwanted, time_limit
from portal.http import throttle
from portal.http.middleware import is_api
from portal.serving import heavy, lanes, versions
from portal.serving.answers import Parts, SharedAnswer, parts_of
from portal.serving.kept import KEPT, KeptAnswer
from portal.serving.precedence import GivingWay
from portal.serving.visits import Visit

logger = logging.getLogger(__name__)

TRIAL_SECONDS = 2
UNSHARED_SECONDS = 30  # The limit for an answer that has to be finished in its lane.
HEAVY_PATIENCE = 20  # The seconds that heavy work waits for a place.
ROOM_FOR_ANSWERS = 1024**3  # While a worker holds so many bytes of answers, it begins no heavy one.
REFUSED_FOR = 600  # The seconds for which a request that ran out of time is not tried again.

_making = lanes.LocksByKey(threading.Lock)
_ran_out_at: dict[bytes, float] = {}


class OverRateLimit(Exception):
    """The visitor is over the rate limit."""

    def __init__(self, seconds: int) -> None:
        self.seconds = seconds


def answer(visit: Visit) -> HttpResponseBase:
    """Answer with 304, with a kept answer or with a new one.

    Every request to the API counts towards its rate limit. A page only counts if it has to be made.
    """
    request, policy = visit.request, visit.policy
    if not visit.only_reads or policy.needs_token(request):
        return _for_one_visitor(visit)
    etag = lanes.CHECKS.run_quickly(lambda: _current_etag(visit, counts=is_api(request)))
    if versions.is_known_to_client(request, etag):
        return HttpResponseNotModified(headers={"ETag": etag, "Vary": "Accept-Encoding"})

    takes_gzip = re.search(r"\bgzip\b", request.META.get("HTTP_ACCEPT_ENCODING", ""))
    environ = visit.public_environ() | {"HTTP_ACCEPT_ENCODING": "gzip" if takes_gzip else ""}
    key = hashlib.blake2b(repr(environ).encode(), digest_size=16).digest()
    # The first of a crowd makes the answer. The others wait here, and then find it kept.
    with _making[key]:
        kept = KEPT.get(key)
        if not (kept and kept.holds_for(etag, visit.arrived_at) and kept.answer.join(visit.client)):
            kept = _make(visit, environ, key)
    response = kept.answer.response(visit.client)
    if response.status_code == 200:
        response["ETag"] = kept.etag
    return response


def forget() -> None:
    """Forget all answers and refusals. Tests need this, as they change settings and the clock."""
    KEPT.clear()
    _ran_out_at.clear()


def count(visit: Visit) -> None:
    seconds = throttle.count(visit.request)
    if seconds:
        raise OverRateLimit(seconds)


def _current_etag(visit: Visit, *, counts: bool = False) -> str:
    if counts:
        count(visit)
    state = DataState.at(timezone.now())
    of_now = visit.policy.holds_for_a_minute(visit.request)
    return versions.etag_of(visit.request, state, of_now=of_now)


def _lane_of(visit: Visit) -> lanes.Lane:
    return lanes.DOWNLOADS if visit.policy.heavy(visit.request) else lanes.PAGES


def _make(visit: Visit, environ: heavy.Environ, key: bytes) -> KeptAnswer:
    """Make an answer and keep it. A long download is returned as soon as it has begun."""
    if time.monotonic() < _ran_out_at.get(key, -REFUSED_FOR) + REFUSED_FOR:
        raise OutOfTime
    if not is_api(visit.request):
        lanes.CHECKS.run_quickly(lambda: count(visit))

    def try_briefly() -> KeptAnswer:
        begun_at = time.monotonic()
        answer = SharedAnswer(visit.client)
        giving_way = GivingWay()

        def goes_on() -> bool:
            giving_way.pause()
            return answer.is_wanted()

        with time_limit(min(TRIAL_SECONDS, settings.ANSWER_SECONDS), goes_on):
            # The data may have changed while this request waited for its turn.
            etag = _current_etag(visit)
            answer.fill(parts_of(visit.get_public_response(environ)))
        return KeptAnswer(answer, etag, begun_at)

    try:
        kept = _lane_of(visit).run(try_briefly, visit.visitor, visit.arrived_at)
    except OutOfTime:
        kept = _begin_heavy(visit, environ, key)
    assert kept.answer.head is not None
    if kept.answer.head.status == 200:
        KEPT.put(key, kept)
    return kept


def _begin_heavy(visit: Visit, environ: heavy.Environ, key: bytes) -> KeptAnswer:
    if SharedAnswer.held_bytes() > ROOM_FOR_ANSWERS:
        raise lanes.Busy
    with heavy.take_place(
        "download", settings.HEAVY_WORKERS, visit.visitor, visit.client, HEAVY_PATIENCE
    ) as place:
        begun_at, answer = time.monotonic(), SharedAnswer(visit.client)
        etag = lanes.CHECKS.run_quickly(lambda: _current_etag(visit))
        if lanes.is_in_transaction():
            _fill_heavy(answer, visit, environ, key)
        else:
            # It goes on for as long as anybody wants it, which may outlast this request.
            work = (place.pop_all(), answer, visit, environ, key)
            threading.Thread(target=_fill_in_thread, args=work, name="heavy", daemon=True).start()
    answer.wait_until_it_begins()
    return KeptAnswer(answer, etag, begun_at)


def _fill_in_thread(
    place: ExitStack, answer: SharedAnswer, visit: Visit, environ: heavy.Environ, key: bytes
) -> None:
    with place:
        _fill_heavy(answer, visit, environ, key)
    db.connections.close_all()


def _fill_heavy(answer: SharedAnswer, visit: Visit, environ: heavy.Environ, key: bytes) -> None:
    try:
        with (
            time_limit(settings.ANSWER_SECONDS, answer.is_wanted),
            closing(_heavy_parts(visit, environ)) as parts,
        ):
            answer.fill(parts)
    except OutOfTime as error:
        logger.warning("The answer to %r ran out of time.", visit.request.path)
        _remember_running_out(key)
        answer.end(error)
    except Unwanted as error:
        answer.end(error)
    except Exception as error:
        logger.error("The answer to %r broke off: %r", visit.request.path, error)
        answer.end(error)
    KEPT.trim()


def _heavy_parts(visit: Visit, environ: heavy.Environ) -> Parts:
    if visit.is_asgi:
        return heavy.in_own_process(environ, None, low_priority=True)
    return parts_of(visit.get_public_response(environ))


def _remember_running_out(key: bytes) -> None:
    """A download that had begun can only break off. Whoever tries it again is then told why."""
    now = time.monotonic()
    for other, ran_out_at in list(_ran_out_at.items()):
        if ran_out_at + REFUSED_FOR < now:
            _ran_out_at.pop(other, None)
    _ran_out_at[key] = now


def _for_one_visitor(visit: Visit) -> HttpResponseBase:
    """Answer a request that has a body or a token, which cannot be shared or started anew."""
    if is_api(visit.request):
        lanes.CHECKS.run_quickly(lambda: count(visit))
    answer = SharedAnswer(visit.client)

    def make() -> None:
        with time_limit(min(UNSHARED_SECONDS, settings.ANSWER_SECONDS), answer.is_wanted):
            answer.fill(parts_of(visit.get_response(visit.request)))

    lanes.DOWNLOADS.run(make, visit.visitor, visit.arrived_at)
    return answer.response(visit.client)
