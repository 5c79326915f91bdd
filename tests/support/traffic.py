"""Providers and readers who carry on, whatever happens to the server."""

import threading
from contextlib import contextmanager
from itertools import count

import httpx

from tests.support.cast import Ack
from tests.support.processes import wait_for
from tests.support.samples import upload

SUBMISSIONS = "/api/v1/submissions/"
READS = ("/outages/", "/api/v1/outages/?page_size=1", "/api?documentType=A80&mRID=load-0")
MOST_ROUNDS = 5000


def document(number):
    return upload(mrid=f"load-{number}", points={1: number % 500 + 3, 5: 1, 9: 2})


class Traffic:
    """Each client, in a thread of its own, uploads a new document and reads, again and again."""

    def __init__(self):
        self.numbers = count()
        self.acknowledged, self.unanswered = set(), set()
        self.answers = []  # To all requests, in order. None is a connection that broke.

    @contextmanager
    def through(self, *clients):
        over = threading.Event()
        threads = [threading.Thread(target=self._carry_on, args=(c, over)) for c in clients]
        for thread in threads:
            thread.start()
        try:
            yield
        finally:
            over.set()
            for thread in threads:
                thread.join()

    def _carry_on(self, http, over):
        while not over.wait(0.1) and (number := next(self.numbers)) < MOST_ROUNDS:
            answer = self._ask(http, "POST", SUBMISSIONS, content=document(number))
            accepted = answer is not None and b"<code>A01</code>" in answer.content
            (self.acknowledged if accepted else self.unanswered).add(number)
            self._ask(http, "GET", READS[number % len(READS)])

    def _ask(self, http, *request, **body):
        try:
            answer = http.request(*request, **body)
        except httpx.TransportError:
            answer = None
        self.answers.append(answer)
        return answer

    def following(self, count):
        """The statuses of some more answers."""
        start = len(self.answers)
        wait_for(lambda: len(self.answers) >= start + count, "answers")
        return {getattr(answer, "status_code", None) for answer in self.answers[start:][:count]}

    def settle(self, http):
        """All that was acknowledged is there, and sending the rest again stores each just once."""
        assert self.acknowledged
        assert self.acknowledged <= stored(http).keys()
        for number in self.unanswered:
            assert Ack(http.post(SUBMISSIONS, content=document(number))).codes == ["A01"]
        assert stored(http) == {n: [n % 500 + 3, 1, 2] for n in self.acknowledged | self.unanswered}


def stored(http):
    """The steps of each of these documents."""
    found, address = {}, "/api/v1/outages/?page_size=1000"
    while address:
        page = http.get(address).json()
        for outage in page["results"]:
            steps = outage["series"][0]["steps"]
            found[int(outage["mrid"].removeprefix("load-"))] = [s["available_mw"] for s in steps]
        address = page["next"] and httpx.URL(page["next"]).raw_path.decode()
    return found
