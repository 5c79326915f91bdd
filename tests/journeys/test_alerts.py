"""The market hears of a change: on SQLite alone, and on a cluster with PostgreSQL and Redis."""

import re
import socket
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from itertools import islice

import pytest
from lxml import html
from playwright.sync_api import expect

from tests.support.events import events
from tests.support.office import follow, looks_right, press
from tests.support.ports import free_port
from tests.support.processes import kill, running, send_form, wait_for
from tests.support.receivers import mail_server, webhook_receiver
from tests.support.reference import CHECKOUT
from tests.support.samples import upload
from tests.support.services import Redis

BIG = "area=BE&planned=false&min_mw=200"
STREAM = f"/api/v1/changes/stream/?{BIG}"
TRIP = {"business": "A54", "end": "2099-01-01T00:00Z"}


class Scene:
    """A portal whose periodic pass is too slow to matter, so that only a commit can wake it."""

    def __init__(self, stack, portal, *, cluster):
        self.stack, self.portal, self.cluster, self.port = stack, portal, cluster, free_port()
        self.smtp = stack.enter_context(mail_server())
        portal.environment |= {
            "EMAIL_URL": f"smtp://127.0.0.1:{self.smtp.port}",
            "GRIDNOTICE_ALERTS": "true",
            "GRIDNOTICE_URL": f"http://127.0.0.1:{self.port}",
            "GRIDNOTICE_MONITOR_SECONDS": "900",
            "GRIDNOTICE_DELIVERY_SECONDS": "1",
        }
        if cluster:
            portal.environment["REDIS_URL"] = stack.enter_context(Redis()).url
        self.token = portal.with_owner()

    def serve(self, port=None):
        http = self.stack.enter_context(self.portal.serving("--workers", 1, port=port))
        http.headers["Authorization"] = f"Bearer {self.token}"
        return http

    def start(self):
        """Returns the first web server."""
        self.workers = [
            self.stack.enter_context(self.portal.celery("worker", "--concurrency=1", f"-n{n}"))
            for n in range(2 * self.cluster)
        ]
        self.http = self.serve(self.port)
        return self.http

    def kill_all(self):
        for process in (self.http.process, *self.workers):
            kill(process)


def send(http, document):
    assert http.post("/api/v1/submissions/", content=document).status_code == 200


def results(response):
    return ((id, data) for id, data in events(response.iter_lines()) if data)


@pytest.fixture(params=["sqlite", "postgres"])
def scene(request):
    with ExitStack() as stack:
        portal = request.getfixturevalue(f"on_{request.param}")
        yield Scene(stack, portal, cluster=request.param == "postgres")


def test_subscribing_streaming_and_a_kill(scene, page):
    """One scene serves them all, as it is slow to start."""
    first, second = scene.start(), scene.serve()
    a_browser_subscribes_is_mailed_and_unsubscribes(scene, page, second)
    a_stream_that_is_cut_resumes_on_the_other_server(first, second)
    kill(second.process)
    the_mail_server_fails_in_the_middle_of_an_outage(scene)
    a_kill_between_commit_and_sending_loses_no_alert(scene)


def a_browser_subscribes_is_mailed_and_unsubscribes(scene, page, other):
    def mail(number):
        return wait_for(lambda: scene.smtp.mails[number:], "a mail", 45)[0]

    page.goto(f"{scene.http.base_url}/outages/?{BIG}")
    follow(page, "Alert me")
    looks_right(page)
    page.get_by_label("Your e-mail address").fill("trader@example.org")
    press(page, "Send me a link to confirm")
    page.goto(re.search(r"http\S+", mail(0).get_content())[0])
    looks_right(page)
    press(page, "Confirm")
    with page.expect_response(re.compile("/changes/.*after=now")):
        follow(page, "Outages: forced, in Belgium, 200 MW or more on one unit")
    send(other, upload(mrid="mailed", **TRIP))
    expect(page.get_by_role("status")).to_contain_text("New forced outage", timeout=10_000)
    expect(page.locator(".rows tbody")).to_contain_text("Rivière 1", timeout=10_000)
    looks_right(page)
    assert mail(1)["Subject"].strip().startswith("Rivière 1 (BE, nuclear): 600 MW out")
    page.goto(dict(mail(1).raw_items())["List-Unsubscribe"].strip("<> \r\n"))
    press(page, "Unsubscribe")
    expect(page.get_by_role("main")).to_contain_text("Your address is deleted")


def a_stream_that_is_cut_resumes_on_the_other_server(first, second):
    def uploads():
        for n in range(30):
            send(
                second,
                upload(mrid=n // 3, revision=n % 3 + 1, points={1: (400, 990, 995)[n % 3]}, **TRIP),
            )
        send(second, upload(mrid="last", **TRIP))

    with ThreadPoolExecutor(1) as pool:
        with first.stream("GET", STREAM) as response:
            lines = events(response.iter_lines())
            next(lines)
            sending = pool.submit(uploads)
            got = list(islice(lines, 5))
        with second.stream("GET", STREAM, headers={"Last-Event-ID": got[-1][0]}) as response:
            got += islice(results(response), 16)
        sending.result()
    expected = [(str(n), revision) for n in range(10) for revision in (1, 2)] + [("last", 1)]
    assert [(data["mrid"], data["revision"]) for _, data in got] == expected


def the_mail_server_fails_in_the_middle_of_an_outage(scene):
    http, smtp, earlier = scene.http, scene.smtp, len(scene.smtp.mails)
    send_form(http, f"/alerts/new/?{BIG}", email="desk@example.org")
    asking = wait_for(lambda: smtp.mails[earlier:], "the mail that asks to confirm")[0]
    link = re.search(r"http\S+", asking.get_content())[0]
    (alert,) = html.fromstring(http.get(link).text).xpath("//input[@name='alert']/@value")
    http.post(link, data={"alert": alert, "do": "confirm"})

    smtp.answer = "451 Try again later"
    send(http, upload(mrid="short", **TRIP))
    wait_for(lambda: smtp.refused, "the first attempt")
    smtp.answer = "250 OK"
    send(http, upload(mrid="short", revision=2, business="A54"))  # It was over in March 2026.
    wait_for(lambda: scene.portal.run("monitor") and smtp.mails[earlier + 2 :], "both mails")
    first, last = (mail.get_content() for mail in smtp.mails[earlier + 1 :])
    assert "New forced outage" in first and "2099" not in first
    assert "earlier" in last and "New forced outage" not in last and "3 March 2026" in last
    http.post(link, data={"alert": alert, "do": "end"})
    smtp.mails.clear()


def a_kill_between_commit_and_sending_loses_no_alert(scene):
    def told():
        return {r["notice"]["mrid"] for call in hook.calls for r in call.json["data"]["results"]}

    with webhook_receiver() as hook:
        scene.portal.run("webhook", hook.url, "--filter", BIG)
        hook.open.clear()
        send(scene.http, upload(mrid="in flight", **TRIP))
        wait_for(lambda: hook.calls, "the first attempt")
        send(scene.http, upload(mrid="not begun", **TRIP))
        scene.kill_all()
        hook.calls.clear()
        hook.open.set()
        wait_for(lambda: scene.portal.run("monitor") and len(told()) == 2, "both alerts")
    assert scene.smtp.mails == []


def test_dead_receivers_hold_up_neither_the_monitor_nor_others(on_postgres):
    with ExitStack() as stack:
        scene = Scene(stack, on_postgres, cluster=True)
        on_postgres.environment["GRIDNOTICE_DELIVERY_SECONDS"] = "600"
        hooks = {name: stack.enter_context(webhook_receiver()) for name in "abc"}
        for name, hook in hooks.items():
            on_postgres.run("webhook", hook.url, "--filter", f"mrid={name}")
            hook.open.clear()
        for queues, places in (("monitor", 1), ("deliver,mirror", 3)):
            worker = ("worker", f"--queues={queues}", f"--concurrency={places}", f"-n{places}")
            stack.enter_context(on_postgres.celery(*worker))
        http = scene.serve()
        for name, hook in hooks.items():
            send(http, upload(mrid=name, **TRIP))
            assert wait_for(lambda hook=hook: hook.calls, f"the call to {name}", 40)
        # Every place of the second worker now waits for a receiver.
        on_postgres.shell("celery -A portal call monitor")
        wait_for(lambda: http.get("/healthz").json()["monitor"] == "ok", "the monitor", 40)
        for hook in hooks.values():
            hook.open.set()


def test_streams_are_limited_beat_and_drop_a_reader_who_has_stopped(on_sqlite):
    on_sqlite.environment |= {"GRIDNOTICE_STREAMS": "4", "GRIDNOTICE_IDLE_SECONDS": "1"}
    token = on_sqlite.with_owner()
    with on_sqlite.serving("--workers", 1) as http, socket.socket() as stalled:
        http.headers["Authorization"] = f"Bearer {token}"
        assert http.get("/api/v1/changes/stream/?area=Mars").status_code == 400
        stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2048)
        stalled.connect(("127.0.0.1", http.base_url.port))
        stalled.sendall(b"GET /api/v1/changes/stream/ HTTP/1.1\r\nHost: localhost\r\n\r\n")
        stalled.recv(100)

        def has_room():
            with http.stream("GET", STREAM) as another:
                return another.status_code == 200

        with http.stream("GET", "/api/v1/changes/stream/?area=FR") as idle:
            refused = http.get(STREAM)
            assert refused.status_code == 503 and "up to 4 streams" in refused.text
            # The system's buffers take some megabytes before the server can notice.
            points = {p + 1: p % 7 for p in range(14_000)}
            for n in range(7):
                send(
                    http, upload(mrid=n, end="2026-03-12T00:00Z", resolution="PT1M", points=points)
                )
            wait_for(has_room, "the stalled reader to be dropped")
            assert ": heartbeat" in idle.iter_lines()


def test_the_manuals_recipe_follows_the_stream_across_a_restart(on_sqlite, tmp_path):
    text = (CHECKOUT / "docs/recipes.md").read_text().partition("## Listening to the stream")[2]
    recipe, port, printed = (
        re.search(r"```python\n(.*?)```", text, re.DOTALL)[1],
        free_port(),
        tmp_path / "out",
    )
    on_sqlite.environment["PORTAL"] = f"http://127.0.0.1:{port}"
    headers = {"Authorization": f"Bearer {on_sqlite.with_owner()}"}
    options = {"env": on_sqlite.environment | {"no_proxy": "127.0.0.1"}, "cwd": tmp_path}
    with printed.open("w") as out, running([sys.executable, "-uc", recipe], stdout=out, **options):
        for number in (1, 2):
            with on_sqlite.serving("--workers", 1, port=port) as http:
                http.headers.update(headers)
                wait_for((tmp_path / "cursor.txt").exists, "the recipe to connect")
                send(http, upload(revision=number, points={1: number}, **TRIP))
                wait_for(lambda n=number: printed.read_text().count("\n") >= n, "its line")
    first, second = printed.read_text().splitlines()
    assert "New forced outage" in first and "raised from 1 MW to 2 MW" in second
