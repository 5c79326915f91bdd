"""The front's parts that need no server. `journeys/test_crowds` has the rest."""

import asyncio
import gc  # noqa: TID251 (it only collects, to see that a body is freed)

import pytest

from portal.serving import answers
from portal.serving.answers import Answer, Body, KeptAnswers
from portal.serving.clients import Client


def whole(content, status=200):
    answer = Answer()
    answer.status = status
    answer.add(content)
    answer.end()
    return answer


def test_what_is_kept_is_bounded_and_only_what_went_well(monkeypatch):
    monkeypatch.setattr(answers, "KEPT_BYTES", 25)
    gc.collect()
    kept, held = KeptAnswers(), Body.held
    for key in "abc":
        kept.put(key, whole(b"x" * 10))
        kept.get("a")
    assert [key for key in "abc" if kept.get(key)] == ["a", "c"]
    kept.put("d", whole(b"", 404))
    assert kept.get("d") is None
    kept.clear()
    assert Body.held == held


def client(headers=(), send=None, receive=None):
    scope = {"method": "GET", "path": "/", "query_string": b"", "http_version": "1.1"}
    return Client(scope | {"headers": headers}, receive, send)


@pytest.mark.parametrize(("fault", "ends"), [(None, True), (EOFError(), False)])
def test_an_answer_that_breaks_off_is_left_without_its_end(fault, ends):
    async def run():
        answer, sent = Answer(), []

        async def send(message):
            sent.append(message)
            if message.get("body") == b"first":
                answer.add(b"second")
                answer.end(fault)

        answer.add(b"first")
        await client(send=send).send(answer)
        return sent

    assert (asyncio.run(run())[-1]["more_body"] is False) == ends


def test_no_header_can_pass_for_a_proxys():
    headers = [
        (b"x-forwarded-for", b"192.0.2.1"),
        (b"x_forwarded_for", b"192.0.2.66"),
        (b"security_token", b"t"),
    ]
    seen = client(headers).request.META
    assert (seen["HTTP_X_FORWARDED_FOR"], seen["HTTP_SECURITY_TOKEN"]) == ("192.0.2.1", "t")
