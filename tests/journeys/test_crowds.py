"""Kept answers are never stale, and nobody's heavy or idle request holds up another's."""

import resource
import select
import socket
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack

import httpx

from tests.support.cast import Ack
from tests.support.crowds import (
    WORKBOOK,
    asking,
    bearer,
    database_connections,
    heavy_processes,
    open_connections,
    read_until,
)
from tests.support.events import events
from tests.support.files import numbered
from tests.support.people import PASSWORD
from tests.support.ports import free_port
from tests.support.processes import client, listening, running, send_form, wait_for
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
STREAM = "/api/v1/changes/stream/"
SIGN_ON, FORGOTTEN = "/backoffice/sso/", "/backoffice/forgotten/"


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
    with on_sqlite.serving("--workers", 1) as http, ThreadPoolExecutor(30) as pool:
        answers = list(pool.map(http.get, [address] * 90))
        assert {(answer.status_code, answer.text) for answer in answers} == {(200, answers[0].text)}
        unchanged = http.get(address, headers={"If-None-Match": answers[0].headers["ETag"]})
        assert unchanged.status_code == 304
        refused = http.get("/outages/")
        assert (refused.status_code, int(refused.headers["Retry-After"]) > 0) == (429, True)


def test_two_hundred_stalled_clients_fail_no_upload_and_time_out(portal):
    headers = bearer(portal)
    points = {n: n % 900 for n in range(1, 701)}
    many = (outage(mrid=str(n), end="2026-04-01T00:00Z", points=points) for n in range(20))
    (portal.home / "many.zip").write_bytes(numbered(many))
    portal.run("import", "many.zip")
    portal.environment |= {"GRIDNOTICE_IDLE_SECONDS": "2", "GRIDNOTICE_PROXIES": "1"}
    # On a slow machine a page becomes heavy work, of which the readers have used up their share.
    another_visitor = {"X-Forwarded-For": "192.0.2.3"}
    announced = f"Authorization: {headers['Authorization']}\r\nContent-Length: 2000000\r\n\r\nhello"
    with portal.serving() as http, portal.serving() as other, ExitStack() as stack:
        readers = [f"GET /api/v1/outages/export/?format=jsonl&min_mw={n % 10}" for n in range(170)]
        for line in readers:
            stack.enter_context(asking(http, line))
        senders = [
            stack.enter_context(asking(http, f"POST {SUBMISSIONS}", rest=announced))
            for _ in range(30)
        ]
        for number, server in enumerate((http, other) * 3):
            document = upload(mrid=f"sent-{number}").ljust(2_000_000 * (number > 3))
            assert Ack(server.post(SUBMISSIONS, content=document, headers=headers)).codes == ["A01"]
            assert server.get("/healthz").status_code == 200
            assert server.get("/outages/", headers=another_visitor).status_code == 200
        if "DATABASE_URL" in portal.environment:
            assert database_connections(portal) < 30
        assert {sender.recv(100).split()[1] for sender in senders} == {b"408"}
        wait_for(lambda: open_connections(http) < 5, "the stalled connections to be dropped", 90)


def test_heavy_work_has_a_budget_and_stops_when_its_client_leaves(portal):
    portal.environment |= {"GRIDNOTICE_HEAVY_WORKERS": "2", "GRIDNOTICE_PROXIES": "1"}
    portal.run("demo", "--revisions", 50)
    with portal.serving() as http, ExitStack() as greedy:
        for number in range(4):
            greedy.enter_context(asking(http, f"GET {WORKBOOK}{'&' * number}", "192.0.2.1"))
        (first,) = wait_for(lambda: heavy_processes(http), "the first workbook")
        first.suspend()  # So it cannot finish, however fast this machine is.

        # The other place is for other visitors.
        with asking(http, f"GET {WORKBOOK}&area=BE", "192.0.2.2"):
            wait_for(lambda: len(heavy_processes(http)) == 2, "another visitor's workbook")
            (second,) = set(heavy_processes(http)) - {first}
            second.suspend()
            for address in ("/", "/api/v1/outages/export/?area=BE"):
                assert http.get(address, headers={"X-Forwarded-For": "192.0.2.3"}).is_success
            refused = http.get(f"{WORKBOOK}&area=FR", headers={"X-Forwarded-For": "192.0.2.3"})
            assert (refused.status_code, refused.headers["Retry-After"]) == (503, "10")
            assert "busy" in refused.json()["detail"]
        wait_for(lambda: not second.is_running(), "the work to stop")
        assert heavy_processes(http) == [first]
        greedy.close()
        wait_for(lambda: not first.is_running(), "the work to stop")


def test_an_answer_past_the_time_limit_is_stopped_and_refused(new_portal):
    portal = new_portal(demo=50, GRIDNOTICE_ANSWER_SECONDS="6")
    with portal.serving("--workers", 1) as http, ThreadPoolExecutor(1) as pool:
        first = pool.submit(http.get, WORKBOOK)
        (process,) = wait_for(lambda: heavy_processes(http), "the workbook")
        process.suspend()
        for refused in (first.result(), http.get(WORKBOOK)):
            assert refused.status_code == 400
            assert "Ask for a shorter period" in refused.json()["detail"]
        assert not process.is_running()


def test_a_silent_identity_provider_or_mail_server_holds_up_nobody_else(on_sqlite):
    invitation = on_sqlite.run("user", "me@example.org", "--operator").stdout.split()[-1]
    headers = bearer(on_sqlite)
    with socket.create_server(("127.0.0.1", 0)) as silent, ExitStack() as stack:
        place = f"127.0.0.1:{silent.getsockname()[1]}"
        on_sqlite.environment |= {
            "GRIDNOTICE_OIDC_ISSUER": f"http://{place}",
            "GRIDNOTICE_OIDC_CLIENT_ID": "portal",
            "GRIDNOTICE_OIDC_CLIENT_SECRET": "secret",
            "GRIDNOTICE_DELIVERY_SECONDS": "600",
            "GRIDNOTICE_PROXIES": "1",
            "EMAIL_URL": f"smtp://{place}",
            "no_proxy": "127.0.0.1",
        }
        pool = stack.enter_context(ThreadPoolExecutor(1))
        http = stack.enter_context(on_sqlite.serving("--workers", 1))
        send_form(http, httpx.URL(invitation).path, new_password1=PASSWORD, new_password2=PASSWORD)
        stranger = stack.enter_context(client(http.base_url.port))
        silent.settimeout(60)

        forgotten = pool.submit(send_form, stranger, FORGOTTEN, email="me@example.org")
        stack.enter_context(silent.accept()[0])
        pressed = [
            stack.enter_context(asking(http, f"GET {SIGN_ON}", f"192.0.2.{number}"))
            for number in range(6)
        ]
        for _ in range(4):
            stack.enter_context(silent.accept()[0])

        send_form(http, "/backoffice/sign-in/", username="me@example.org", password=PASSWORD)
        assert "me@example.org" in http.get("/admin/").text
        assert http.post(SUBMISSIONS, content=upload(), headers=headers).is_success
        still_waiting = [one for one in pressed if not select.select([one], [], [], 0)[0]]
        assert len(still_waiting) >= 2 and not forgotten.done()


def test_streams_that_read_from_the_beginning_do_not_go_before_a_live_one(on_sqlite):
    headers = bearer(on_sqlite)
    on_sqlite.run("demo", "--revisions", 1500)
    with on_sqlite.serving("--workers", 1) as http, ExitStack() as stack:
        live = events(stack.enter_context(http.stream("GET", STREAM)).iter_lines())
        next(live)
        behind = [
            stack.enter_context(asking(http, f"GET {STREAM}?after=0&min_mw={number}"))
            for number in range(100)
        ]
        assert http.post(SUBMISSIONS, content=upload(mrid="live"), headers=headers).is_success
        assert next(data for _, data in live if data)["mrid"] == "live"
        answered = select.select(behind, [], [], 0)[0]
        assert len(answered) < len(behind)


def test_a_thousand_streams_share_a_few_connections(on_postgres):
    headers = bearer(on_postgres)
    _, most_files = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    on_postgres.environment["GRIDNOTICE_PROXIES"] = "1"
    with on_postgres.serving() as http, ExitStack() as stack:
        streams = [
            stack.enter_context(asking(http, f"GET {STREAM}", f"192.0.2.{number % 4}"))
            for number in range(1000)
        ]
        for stream in streams:
            read_until(stream, b"id: ")
        assert http.post(SUBMISSIONS, content=upload(mrid="for-all"), headers=headers).is_success
        for stream in streams:
            read_until(stream, b"for-all")
        assert database_connections(on_postgres) < 20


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
