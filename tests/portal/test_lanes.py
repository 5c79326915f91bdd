import io
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from django.db import connection
from django.http import HttpResponse, StreamingHttpResponse

from documents.models import Area
from portal.lanes import READERS, Lanes


def call(lanes, path, method="GET"):
    body = {"CONTENT_LENGTH": "0", "wsgi.input": io.BytesIO()}
    return lanes({"REQUEST_METHOD": method, "PATH_INFO": path, **body}, None)


def test_uploads_and_health_checks_pass_readers_that_are_stuck(db):
    freed, inside = threading.Event(), threading.Semaphore(0)

    def application(environ, start_response):
        if environ["PATH_INFO"] == "/slow":
            inside.release()
            assert freed.wait(60)
        return HttpResponse(environ["PATH_INFO"])

    lanes = Lanes(application)
    with ThreadPoolExecutor(2 * READERS) as pool:
        stuck = [pool.submit(call, lanes, "/slow") for _ in range(2 * READERS)]
        assert all(inside.acquire(timeout=60) for _ in range(READERS))
        assert call(lanes, "/upload", "POST") == [b"/upload"]
        assert call(lanes, "/healthz") == [b"/healthz"]
        assert not any(future.done() for future in stuck)
        freed.set()
    assert [future.result() for future in stuck] == [[b"/slow"]] * len(stuck)


def test_unfinished_downloads_take_no_lane(db):
    lanes = Lanes(lambda *_: StreamingHttpResponse([b"a", b"b"]))

    def download():
        started = [iter(call(lanes, "/")) for _ in range(2 * READERS)]
        firsts = [next(stream) for stream in started]
        return [first + b"".join(rest) for first, rest in zip(firsts, started, strict=True)]

    with ThreadPoolExecutor(1) as own_thread:  # Finishing closes its thread's connections.
        assert own_thread.submit(download).result(60) == [b"ab"] * 2 * READERS


@pytest.mark.parametrize(("patience", "order"), [(60, ["POST", "GET"]), (0.01, ["GET", "POST"])])
def test_a_reader_stands_back_for_a_writer_but_not_for_ever(db, monkeypatch, patience, order):
    monkeypatch.setattr("portal.lanes.PATIENCE", patience)
    writing, read, done = threading.Event(), threading.Event(), []

    def application(environ, start_response):
        if environ["REQUEST_METHOD"] == "POST":
            writing.set()
            read.wait(0.3 if patience > 1 else 60)
        else:
            Area.objects.exists()
            connection.close()
        done.append(environ["REQUEST_METHOD"])
        read.set()
        return HttpResponse()

    with ThreadPoolExecutor(1) as pool:
        pool.submit(call, Lanes(application), "/", "POST")
        assert writing.wait(60)
        call(Lanes(application), "/")
    assert done == order
