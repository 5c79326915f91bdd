"""Kept answers are never stale, and nobody's heavy or idle request holds up another's."""

import os
import socket
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress

import httpx
import psutil
import psycopg

from tests.support.cast import Ack
from tests.support.files import numbered
from tests.support.people import PASSWORD
from tests.support.processes import client, free_port, listening, running, send_form, wait_for
from tests.support.samples import BE, LINE, OWNER, outage, upload
from tests.support.services import Redis
from tests.support.traffic import SUBMISSIONS

LISTS = (
    "/?month=2026-03",
    "/outages/",
    "/api/v1/outages/",
    "/api/v1/outages/feed.atom",
    "/api/v1/outages/calendar.ics",
    "/api/v1/outages/export/",
)
# It takes many seconds, whatever is stored.
WORKBOOK = "/api/v1/availability/?resolution=PT15M&start=2021-06-01&end=2027-01-01&format=xlsx"


def bearer(portal):
    return {"Authorization": f"Bearer {portal.with_owner()}"}


class Followers:
    """They have asked each server for everything, and ask again with and without their ETags."""

    def __init__(self, *servers):
        self.etags = {(http, a): http.get(a).headers["ETag"] for http in servers for a in LISTS}

    def all_see(self, words, seen=True):
        for (http, address), etag in self.etags.items():
            fresh = http.get(address, headers={"If-None-Match": etag})
            assert fresh.status_code == 200, address
            for answer in (fresh, http.get(address)):
                assert (words in answer.text.replace("\r\n ", "")) == seen, address
            self.etags[http, address] = fresh.headers["ETag"]


def test_no_answer_is_stale_on_either_of_two_servers(portal):
    headers = bearer(portal)
    invitation = portal.run("user", "me@example.org", "--operator").stdout.split()[-1]
    with ExitStack() as stack:
        if "DATABASE_URL" in portal.environment:  # With a Redis that goes down on the way.
            redis = stack.enter_context(Redis())
            portal.environment |= {"REDIS_URL": redis.url, "GRIDNOTICE_RATE_LIMIT": "9000"}
        one, two = (stack.enter_context(portal.serving()) for _ in range(2))
        followers = Followers(one, two)
        assert one.post(SUBMISSIONS, content=upload("A78"), headers=headers).is_success
        followers.all_see("North line")
        if "REDIS_URL" in portal.environment:
            redis.stop()

        (portal.home / "a.xml").write_bytes(outage(mrid="imported", unit_name="Heron"))
        portal.run("import", "a.xml")
        followers.all_see("Heron")

        send_form(two, httpx.URL(invitation).path, new_password1=PASSWORD, new_password2=PASSWORD)
        send_form(two, "/backoffice/sign-in/", username="me@example.org", password=PASSWORD)
        send_form(two, f"/admin/documents/area/{BE}/change/", short_name="Belgica")
        followers.all_see("Belgica")
        send_form(two, f"/admin/documents/resource/{LINE}/change/", restricted="on")
        followers.all_see("North line", seen=False)

        assert "me@example.org" in two.get("/admin/").text
        assert two.get(SUBMISSIONS, headers=headers).json()["results"]
        with client(two.base_url.port) as stranger:
            assert [stranger.get(a).status_code for a in ("/admin/", SUBMISSIONS)] == [302, 401]


def test_a_crowd_shares_one_computation(on_sqlite):
    """Only a page that has to be made counts towards the limit, and one is allowed."""
    on_sqlite.environment["GRIDNOTICE_PAGE_RATE_LIMIT"] = "1"
    address = "/?as_of=2026-03-01"
    with on_sqlite.serving() as http, ThreadPoolExecutor(30) as pool:
        answers = list(pool.map(http.get, [address] * 90))
        assert {(answer.status_code, answer.text) for answer in answers} == {(200, answers[0].text)}
        unchanged = http.get(address, headers={"If-None-Match": answers[0].headers["ETag"]})
        assert unchanged.status_code == 304
        refused = http.get("/outages/")
        assert (refused.status_code, int(refused.headers["Retry-After"]) > 0) == (429, True)


def asking(http, line, rest=""):
    """A connection that has sent a request, and reads next to nothing."""
    own = socket.socket()
    own.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2048)
    own.settimeout(60)
    own.connect(("127.0.0.1", http.base_url.port))
    own.sendall(f"{line} HTTP/1.1\r\nHost: localhost\r\n{rest or chr(13) + chr(10)}".encode())
    return own


def processes(http):
    return psutil.Process(http.process.pid).children(recursive=True)


def busy(http):
    """The processes of a server that are at work."""
    found = []
    for process in processes(http):
        with suppress(psutil.Error):
            found.append((process, sum(process.cpu_times()[:2])))
    time.sleep(1)
    working = []
    for process, before in found:
        with suppress(psutil.Error):
            working += [process] * (sum(process.cpu_times()[:2]) - before > 0.05)
    return working


def open_connections(http):
    count = 0
    for process in processes(http):
        with suppress(psutil.Error):
            own = process.net_connections("tcp")
            count += sum(c.laddr.port == http.base_url.port and bool(c.raddr) for c in own)
    return count


def test_two_hundred_stalled_clients_fail_no_upload_and_time_out(on_postgres):
    portal, headers = on_postgres, bearer(on_postgres)
    points = {n: n % 900 for n in range(1, 701)}
    many = (outage(mrid=str(n), end="2026-04-01T00:00Z", points=points) for n in range(20))
    (portal.home / "many.zip").write_bytes(numbered(many))
    portal.run("import", "many.zip")
    portal.environment["GRIDNOTICE_IDLE_SECONDS"] = "5"
    announced = f"Authorization: {headers['Authorization']}\r\nContent-Length: 2000000\r\n\r\nhello"
    with portal.serving() as http, portal.serving() as other, ExitStack() as stack:
        readers = [f"GET /api/v1/outages/export/?format=jsonl&min_mw={n % 10}" for n in range(170)]
        for line in readers:
            stack.enter_context(asking(http, line))
        senders = [
            stack.enter_context(asking(http, f"POST {SUBMISSIONS}", announced)) for _ in range(30)
        ]
        for number, server in enumerate((http, other) * 3):
            document = upload(mrid=f"sent-{number}").ljust(2_000_000 * (number > 3))
            assert Ack(server.post(SUBMISSIONS, content=document, headers=headers)).codes == ["A01"]
            assert server.get("/healthz").status_code == server.get("/outages/").status_code == 200
        with psycopg.connect(portal.environment["DATABASE_URL"]) as own:
            query = "SELECT count(*) FROM pg_stat_activity WHERE datname = current_database()"
            assert own.execute(query).fetchone()[0] < 30
        assert {sender.recv(100).split()[1] for sender in senders} == {b"408"}
        wait_for(lambda: open_connections(http) < 5, "the stalled connections to be dropped", 90)


@contextmanager
def at_work(http, *addresses):
    with ExitStack() as stack:
        for address in addresses:
            stack.enter_context(asking(http, f"GET {address}"))
        wait_for(lambda: len(busy(http)) >= len(addresses), "the work to begin")
        yield


def test_heavy_work_has_a_budget_and_stops_when_its_client_leaves(on_sqlite):
    portal = on_sqlite
    portal.environment["GRIDNOTICE_HEAVY_WORKERS"] = "1"
    portal.run("demo", "--revisions", 50)
    with portal.serving() as http, portal.serving() as other:
        with at_work(http, WORKBOOK):
            (worker,) = [process for process in busy(http) if process.nice() > os.nice(0) + 5]
            worker.suspend()  # So it cannot finish, however fast this machine is.
            refused = http.get("/api/v1/outages/export/")
            assert (refused.status_code, refused.headers["Retry-After"]) == (503, "10")
            assert "busy" in refused.json()["detail"]
            assert (
                http.get("/").status_code == other.get("/api/v1/outages/export/").status_code == 200
            )
        wait_for(lambda: not worker.is_running(), "the work to stop", 10)
        assert http.get("/api/v1/outages/export/").status_code == 200


def test_the_health_check_notices_readers_that_stand_still(on_sqlite):
    on_sqlite.environment["GRIDNOTICE_HEAVY_WORKERS"] = "1"
    with (
        on_sqlite.serving("--workers", 1) as http,
        at_work(http, WORKBOOK),
        ThreadPoolExecutor(2) as pool,
    ):
        stuck = [process for process in processes(http) if process.nice() > os.nice(0)]
        for process in stuck:
            process.suspend()
        waiting = [pool.submit(http.get, address) for address in ("/outages/", "/timeline/")]
        wait_for(lambda: http.get("/healthz").status_code == 503, "the health check")
        assert http.get("/healthz").json()["readers"] == "stalled"
        for process in stuck:
            process.kill()
        assert sorted(one.result().status_code for one in waiting) == [200, 503]
        assert http.get("/healthz").status_code == http.get("/outages/").status_code == 200


def test_uploads_at_once_just_after_the_start_pass_the_rate_limit(on_sqlite):
    headers = bearer(on_sqlite)
    with Redis() as redis:
        on_sqlite.environment |= {"REDIS_URL": redis.url, "GRIDNOTICE_RATE_LIMIT": "12"}
        with on_sqlite.serving() as http, ThreadPoolExecutor(13) as pool:
            documents = [upload(mrid=str(n)) for n in range(13)]
            answers = pool.map(
                lambda d: http.post(SUBMISSIONS, content=d, headers=headers), documents
            )
            assert sorted(answer.status_code for answer in answers) == [200] * 12 + [429]


def test_the_portal_still_runs_as_plain_wsgi(on_sqlite):
    headers, port = bearer(on_sqlite), free_port()
    server = [
        on_sqlite.command.with_name("granian"),
        "--interface=wsgi",
        f"--port={port}",
        "portal.wsgi:application",
    ]
    with running(server, env=on_sqlite.environment, cwd=on_sqlite.home), client(port) as http:
        wait_for(lambda: listening(port), "the server")
        assert http.post(SUBMISSIONS, content=iter([upload()]), headers=headers).is_success
        assert OWNER in http.get("/api/v1/outages/export/").text
        known = {"If-None-Match": http.get("/api/v1/outages/").headers["ETag"]}
        assert http.get("/api/v1/outages/", headers=known).status_code == 304
