"""The server recovers from the loss of any part, stops cleanly, and says how it is."""

import os
import shutil
import signal
import socket
from concurrent.futures import ThreadPoolExecutor

import httpx
import psutil
import pytest

from tests.support.cast import Ack
from tests.support.crowds import WORKBOOK, asking, bearer, heavy_processes, processes, read_until
from tests.support.processes import client, group_of, wait_for
from tests.support.samples import outage, upload
from tests.support.traffic import SUBMISSIONS

STREAM = "/api/v1/changes/stream/"
LARGE = 3_000_000  # An upload of so many bytes needs a temporary file and a process of its own.


@pytest.fixture
def portal(on_sqlite, tmp_path):
    """It has an outage, and a temporary folder of its own."""
    on_sqlite.temporary = tmp_path / "temporary"
    on_sqlite.temporary.mkdir()
    on_sqlite.environment["TMPDIR"] = str(on_sqlite.temporary)
    on_sqlite.headers = bearer(on_sqlite)
    (on_sqlite.home / "a.xml").write_bytes(outage(mrid="imported"))
    on_sqlite.run("import", "a.xml")
    return on_sqlite


def is_listening(process):
    return any(one.status == psutil.CONN_LISTEN for one in process.net_connections("tcp"))


def scheduler_of(http):
    children = psutil.Process(http.process.pid).children()
    (found,) = [
        one for one in children if "spawn_main" in " ".join(one.cmdline()) and not is_listening(one)
    ]
    return found


def answers(port):
    with client(port) as http:
        try:
            return http.get("/outages/").is_success
        except httpx.TransportError:
            return False


def test_it_goes_on_after_the_loss_of_any_part(portal):
    """One server serves all four, as it is slow to start."""
    portal.environment["GRIDNOTICE_MONITOR_SECONDS"] = "1"
    log = portal.home / "log"
    with log.open("w") as errors, portal.serving("--workers", 1, stderr=errors) as http:
        the_scheduler_is_started_again(http)
        assert "The scheduler ended with status -9, and is started again." in log.read_text()
        a_download_whose_process_is_killed_gets_503(http)
        the_temporary_folder_is_emptied_and_then_removed(portal, http)
        (worker,) = [one for one in processes(http) if is_listening(one)]
        worker.kill()
        wait_for(lambda: answers(http.base_url.port), "a new worker")


def the_scheduler_is_started_again(http):
    def last_pass():
        return http.get("/healthz").json()["monitor_last_run_at"]

    wait_for(last_pass, "the first pass")
    scheduler = scheduler_of(http)
    scheduler.kill()
    wait_for(lambda: not scheduler.is_running(), "its end")
    before = last_pass()
    wait_for(lambda: last_pass() > before, "another pass")


def a_download_whose_process_is_killed_gets_503(http):
    with ThreadPoolExecutor(1) as pool:
        download = pool.submit(http.get, WORKBOOK)
        (process,) = wait_for(lambda: heavy_processes(http), "the workbook")
        process.kill()
    assert download.result().status_code == 503 and "cut off" in download.result().text


def the_temporary_folder_is_emptied_and_then_removed(portal, http):
    def send(mrid):
        return http.post(
            SUBMISSIONS, content=upload(mrid=mrid).ljust(LARGE), headers=portal.headers
        )

    for folder in portal.temporary.iterdir():
        shutil.rmtree(folder)
    assert Ack(send("after-emptying")).codes == ["A01"]
    assert http.get("/healthz").status_code == 200

    shutil.rmtree(portal.temporary)
    health = http.get("/healthz")
    assert (health.status_code, health.json()["temporary_files"]) == (503, "down")
    refused = send("without-a-folder")
    assert (refused.status_code, refused.headers["Connection"]) == (503, "close")
    portal.temporary.mkdir()
    assert Ack(send("without-a-folder")).codes == ["A01"]
    assert http.get("/healthz").status_code == 200


def test_all_of_it_ends_with_the_main_process(portal):
    with portal.serving() as http, asking(http, f"GET {WORKBOOK}"):
        wait_for(lambda: heavy_processes(http), "the workbook")
        http.process.kill()
        wait_for(lambda: not group_of(http.process), "the other processes to end")
    assert list(portal.temporary.iterdir()) == []
    with portal.serving(port=http.base_url.port) as again:
        assert again.get("/outages/").status_code == 200


@pytest.mark.parametrize("stop", [os.kill, os.killpg], ids=["the main process", "all processes"])
def test_a_stop_ends_streams_and_downloads_and_lets_an_upload_finish(portal, stop):
    document = upload(mrid="unfinished").ljust(LARGE)
    head = f"Authorization: {portal.headers['Authorization']}\r\nContent-Length: {LARGE}\r\n\r\n"
    with (
        portal.serving("--workers", 1) as http,
        asking(http, f"POST {SUBMISSIONS}", rest=head) as sender,
        asking(http, f"GET {WORKBOOK}") as download,
        http.stream("GET", STREAM) as stream,
    ):
        sender.sendall(document[:1000])
        wait_for(lambda: heavy_processes(http), "the workbook")
        stop(http.process.pid, signal.SIGTERM)

        assert stream.read().startswith(b": open")  # It has come to its proper end.
        assert read_until(download, b"\r\n").startswith(b"HTTP/1.1 503")
        sender.sendall(document[1000:])
        assert read_until(sender, b"<code>A01</code>").startswith(b"HTTP/1.1 200")
        assert http.process.wait(60) == 0
        wait_for(lambda: not group_of(http.process), "the other processes to end")
    assert list(portal.temporary.iterdir()) == []
    portal.run("export", "--format=csv", "--output=stored.csv")
    assert "unfinished" in (portal.home / "stored.csv").read_text()


def test_a_silent_client_is_dropped_and_one_that_stops_reading_holds_up_no_stop(portal):
    portal.environment["GRIDNOTICE_IDLE_SECONDS"] = "15"
    year = "start=2026-01-01&end=2029-01-01&resolution=PT15M"
    with (
        portal.serving("--workers", 1) as http,
        socket.create_connection(("127.0.0.1", http.base_url.port), timeout=60) as silent,
        asking(http, f"GET /api/v1/availability/?{year}") as stalled,
    ):
        assert stalled.recv(12) == b"HTTP/1.1 200"
        assert silent.recv(1) == b""
        http.process.terminate()
        assert http.process.wait(60) == 0  # Uploads would get 80 seconds.


def test_a_frozen_database_gives_503_until_it_thaws(on_postgres, postgres):
    with on_postgres.serving("--workers", 1) as http:
        assert http.get("/outages/").status_code == 200
        with postgres.frozen():
            health = http.get("/healthz")
            assert (health.status_code, health.json()["database"]) == (503, "down")
            assert http.get("/outages/").status_code == 503
        wait_for(lambda: http.get("/healthz").is_success, "the recovery")
        assert http.get("/outages/").status_code == 200
