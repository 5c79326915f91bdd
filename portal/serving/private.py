"""Answers for one provider or one person. They are never kept, and never cut short."""

from contextlib import closing, nullcontext

from django.http import HttpResponseBase

from portal.http.middleware import is_api
from portal.policy import Audience
from portal.serving import heavy, lanes
from portal.serving.answers import SharedAnswer, parts_of
from portal.serving.precedence import going_first
from portal.serving.public import count
from portal.serving.visits import Visit

# A document at the limits takes 750 MB, so the whole server checks only so many large ones at once.
HEAVY_PLACES = 2
HEAVY_PATIENCE = 120


def answer(visit: Visit) -> HttpResponseBase:
    def make_unless_heavy() -> HttpResponseBase | None:
        if is_api(visit.request):
            count(visit)  # Here, so that an upload does not queue behind the readers' checks.
        if visit.is_asgi and visit.policy.heavy(visit.request):
            return None
        response = visit.get_response(visit.request)
        if not response.streaming:
            return response
        # A download reads the database as it goes, and a slow client must not keep the place.
        download = SharedAnswer(visit.client)
        download.fill(parts_of(response))
        return download.response(visit.client)

    lane = _lane_of(visit)
    waits_for_others = lane in (lanes.SIGN_ON, lanes.MAIL)
    with nullcontext() if waits_for_others else going_first():
        response = lane.run(make_unless_heavy, visit.visitor, visit.arrived_at)
    if response is None:
        return _from_own_process(visit)
    return response


def _lane_of(visit: Visit) -> lanes.Lane:
    if visit.policy.audience == Audience.SIGN_ON:
        return lanes.SIGN_ON
    if visit.policy.sends_mail(visit.request):
        return lanes.MAIL
    if visit.policy.audience == Audience.PROGRAM and not visit.only_reads:
        return lanes.UPLOADS
    return lanes.OFFICE


def _from_own_process(visit: Visit) -> HttpResponseBase:
    request, answer = visit.request, SharedAnswer(visit.client)
    environ = heavy.environ_of(request, request.META)
    with (
        heavy.take_place("upload", HEAVY_PLACES, visit.visitor, visit.client, HEAVY_PATIENCE),
        closing(heavy.in_own_process(environ, request, low_priority=False)) as parts,
    ):
        answer.fill(parts)
    return answer.response(visit.client)
