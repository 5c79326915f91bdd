"""Uploads to a real server."""

import json
import socket
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from itertools import groupby

import pytest

from documents.formats.parsing import MAX_DOCUMENT_BYTES
from ingest.pipeline import BATCH_DOCUMENTS
from tests.support.cast import Ack
from tests.support.files import numbered
from tests.support.samples import outage, upload
from tests.support.traffic import SUBMISSIONS, Traffic


@pytest.fixture
def http(portal):
    token = portal.with_owner()
    with portal.serving("--workers", 2) as client:
        client.headers["Authorization"] = f"Bearer {token}"
        yield client


def send_at_once(http, documents):
    with ThreadPoolExecutor(8) as pool:
        return list(pool.map(lambda data: Ack(http.post(SUBMISSIONS, content=data)), documents))


def lineage(http, id):
    revisions = http.get(f"/api/v1/outages/{id}/revisions/").json()["results"]
    return [(r["revision"], r["series"][0]["steps"][0]["available_mw"]) for r in revisions]


def test_simultaneous_uploads_leave_one_lineage_and_true_answers(http):
    for round in range(4):
        same = send_at_once(http, [upload(mrid=f"same{round}")] * 8)
        assert Counter((a.status, "before" in a.texts[0]) for a in same) == {
            (200, False): 1,
            (200, True): 7,
        }
        assert lineage(http, same[0].id) == [(1, 400)]

        rivals = send_at_once(http, [upload(mrid=f"rival{round}", points={1: n}) for n in range(8)])
        (winner,) = [n for n, ack in enumerate(rivals) if ack.status == 200]
        assert Counter(tuple(ack.codes) for ack in rivals) == {("A01",): 1, ("A02", "A51"): 7}
        assert lineage(http, rivals[winner].id) == [(1, winner)]

        race = send_at_once(
            http, [upload(mrid=f"race{round}", revision=n, points={1: n}) for n in range(1, 9)]
        )
        assert lineage(http, race[-1].id) == [
            (n, n) for n, a in enumerate(race, 1) if a.status == 200
        ]
    assert len(http.get("/api/v1/outages/").json()["results"]) == 12
    assert len(http.get("/api/v1/submissions/").json()["results"]) == 96


def test_bodies_in_chunks_and_over_the_limit(http):
    data = upload()
    assert http.post(SUBMISSIONS, content=iter([data[:99], data[99:]])).status_code == 200
    large = data.ljust(MAX_DOCUMENT_BYTES + 1)
    for content in (large, iter([large])):
        assert Ack(http.post(SUBMISSIONS, content=content)).status == 413


def test_an_import_lets_uploads_in_between_its_batches(portal, http):
    many = (outage("A77", mrid=f"imported-{number}") for number in range(5 * BATCH_DOCUMENTS))
    (portal.home / "many.zip").write_bytes(numbered(many))
    with (traffic := Traffic()).through(http, http):
        portal.run("import", "many.zip")
    assert {getattr(answer, "status_code", None) for answer in traffic.answers} == {200}
    arrivals, cursor = [], ""
    while (page := http.get(f"/api/v1/changes/?page_size=1000&after={cursor}").json())["results"]:
        arrivals += ["imported" in json.dumps(change) for change in page["results"]]
        cursor = page["cursor"]
    assert sum(imported for imported, _ in groupby(arrivals)) > 1


def test_bodies_that_never_end_hold_up_no_upload(on_sqlite):
    headers = {"Authorization": f"Bearer {on_sqlite.with_owner()}"}
    with on_sqlite.serving("--workers", 1) as http, ExitStack() as stack:
        for length in (100, 10**7) * 5:
            line = stack.enter_context(socket.create_connection(("127.0.0.1", http.base_url.port)))
            head = (
                f"POST /backoffice/sign-in/ HTTP/1.1\r\nHost: localhost\r\nContent-Length: {length}"
            )
            line.sendall(
                f"{head}\r\nContent-Type: application/x-www-form-urlencoded\r\n\r\na".encode()
            )
        assert http.get("/outages/").status_code == http.get("/healthz").status_code == 200
        assert Ack(http.post(SUBMISSIONS, content=upload(), headers=headers)).codes == ["A01"]
