"""Open pages stay true, over plain HTTP/1.1 and on a host that is no secure context."""

import re
from contextlib import ExitStack

import pytest
from playwright.sync_api import expect

from tests.support.office import follow, looks_right
from tests.support.other_samples import information
from tests.support.ports import free_port
from tests.support.processes import kill
from tests.support.samples import REGISTER, UNIT_2, upload

HOST = "portal.test"  # The fixture `browser` knows it.
RUNNING = {"business": "A54", "end": "2099-01-01T00:00Z"}
LONG_SUM = "/availability/?start=2026-01-01&end=2028-01-01&resolution=P1D"
SET_HIDDEN = """hidden => {
    Object.defineProperty(document, "hidden", { value: hidden, configurable: true });
    document.dispatchEvent(new Event("visibilitychange"));
}"""
# A worker whose stream is sound and never has a change, by the clock of the page.
QUIET_WORKER = """window.SharedWorker = class {
    port = { postMessage() {} };
    timer = setInterval(() => this.port.onmessage({ data: { mark: "same" } }), 1000);
}"""


class Desk:
    """A portal, and a browser whose windows look at it."""

    def __init__(self, stack, portal, context):
        self.stack, self.portal, self.context, self.port = stack, portal, context, free_port()
        self.log, self.script_errors = portal.home / "log", []
        portal.environment |= {
            "GRIDNOTICE_HOSTS": f"{HOST},127.0.0.1",
            "GRIDNOTICE_LOG_LEVEL": "info",
        }
        self.token = portal.with_owner()
        context.on("weberror", lambda error: self.script_errors.append(error.error.message))
        self.serve()

    def serve(self):
        log = self.stack.enter_context(self.log.open("a"))
        serving = self.portal.serving("--workers", 1, port=self.port, stderr=log)
        self.http = self.stack.enter_context(serving)

    def open(self, path, script=""):
        window = self.context.new_page()
        if script:
            window.add_init_script(script)
        window.goto(f"http://{HOST}:{self.port}{path}")
        return window

    def send(self, document):
        headers = {"Authorization": f"Bearer {self.token}"}
        answer = self.http.post("/api/v1/submissions/", content=document, headers=headers)
        assert answer.status_code == 200, answer.text

    def streams_opened(self):
        return self.log.read_text().count("GET /pulse/")


@pytest.fixture
def desk(on_sqlite, browser):
    with ExitStack() as stack, browser.new_context() as context:
        desk = Desk(stack, on_sqlite, context)
        yield desk
    assert desk.script_errors == []


def shows(window, words, part="main"):
    expect(window.locator(part)).to_contain_text(words, timeout=20_000)


def lacks(window, words, part="main"):
    expect(window.locator(part)).not_to_contain_text(words, timeout=20_000)


def test_open_pages_stay_true(desk):
    """One scene serves them all, as it is slow to start."""
    windows = eight_windows_follow_the_first_notice_and_a_restriction(desk)
    for window in windows[:-1]:
        window.close()  # The first of them started the stream.
    window = windows[-1]
    market_information_reaches_the_calendar(desk, window)
    out_now_follows_a_trip_and_a_withdrawal_under_the_reader(desk, window)
    assert desk.streams_opened() <= 2  # A lone window that follows a link opens it anew.
    a_hidden_tab_and_a_page_behind_back_catch_up(desk, window)
    a_long_sum_says_that_it_is_paused(desk)
    a_lost_connection_is_told_and_recovers(desk, window)
    window.close()
    a_page_asks_with_each_minute_though_nothing_is_published(desk)
    without_a_shared_worker_a_page_asks_by_the_clock(desk)


def eight_windows_follow_the_first_notice_and_a_restriction(desk):
    paths = ["/outages/", "/outages/?type=A78", "/outages/?start=now&end=now", "/timeline/"]
    paths += ["/areas/BE/", "/areas/FR/", "/?day=2026-03-02", "/"]
    windows = [desk.open(path) for path in paths]
    assert not windows[0].evaluate("isSecureContext")
    shows(windows[-1], "This portal has no data yet")

    desk.send(upload("A78", mrid="line", **RUNNING))
    for window in windows:
        shows(window, "North line")
    shows(windows[0], "New forced outage", "[role=status]")
    windows.insert(0, desk.open(windows[0].locator("tbody a").get_attribute("href")))

    (desk.portal.home / "hide.csv").write_bytes(REGISTER.replace(b"Border,,,", b"Border,,,yes"))
    desk.portal.run("import", "hide.csv")
    for window in windows:
        lacks(window, "North line", "html")  # Nor does its title have it, or its line of news.
    assert desk.streams_opened() == 1
    return windows


def market_information_reaches_the_calendar(desk, window):
    desk.send(information(end="2099-01-01T00:00:00Z"))
    shows(window, "Low water")


def out_now_follows_a_trip_and_a_withdrawal_under_the_reader(desk, window):
    window.locator("#live").get_by_role("link", name="1 outage").click()
    shows(window, "1 notice now")
    window.get_by_label("Search").fill("half typed")
    desk.send(upload(mrid="first", **RUNNING))
    shows(window, "Rivière 1", "tbody")

    row = window.locator("tr", has_text="Rivière 1")
    row.get_by_role("link").focus()
    row.locator("strong").select_text()
    desk.send(upload(mrid="second", unit=UNIT_2, points={1: 0}, **RUNNING))
    shows(window, "3 notices now")
    assert re.fullmatch(r"6\d0\sMW out", window.evaluate("getSelection().toString()"))
    expect(row.get_by_role("link")).to_be_focused()

    desk.send(upload(mrid="first", revision=2, status="A13", **RUNNING))
    shows(window, "2 notices now")
    assert row.count() == 0 and window.locator("tbody tr").count() == 2
    assert window.evaluate("getSelection().toString()") == ""
    expect(window.get_by_label("Search")).to_have_value("half typed")


def a_hidden_tab_and_a_page_behind_back_catch_up(desk, window):
    window.evaluate(SET_HIDDEN, True)
    desk.send(upload(mrid="while hidden", **RUNNING))
    window.evaluate(SET_HIDDEN, False)
    shows(window, "3 notices now")

    follow(window, "Timeline")
    desk.send(upload(mrid="while hidden", revision=2, status="A13", **RUNNING))
    window.go_back()
    shows(window, "2 notices now")


def a_long_sum_says_that_it_is_paused(desk):
    with desk.open(LONG_SUM) as window:
        shows(window, "1,000", ".tiles")
        desk.send(upload(mrid="second", revision=2, unit=UNIT_2, points={1: 223}, **RUNNING))
        shows(window, "Paused at", "#live-state")
        window.get_by_role("button", name="Update now").click()
        shows(window, "777", ".tiles")


def a_lost_connection_is_told_and_recovers(desk, window):
    kill(desk.http.process)
    shows(window, re.compile(r"No connection since \d+ \w+,? (at )?\d\d:\d\d"), "#live-state")
    looks_right(window)
    desk.serve()
    desk.send(upload(mrid="afterwards", **RUNNING))
    shows(window, "3 notices now")
    expect(window.locator("#live-state p")).to_be_hidden()


def a_page_asks_with_each_minute_though_nothing_is_published(desk):
    desk.context.clock.install()
    with desk.open("/outages/?start=now&end=now", script=QUIET_WORKER) as window:
        window.locator("h1").evaluate("heading => heading.textContent = 'Outdated'")
        lacks(window, "Outdated")  # Its first update is over, and only the clock brings another.
        with window.expect_request(window.url):
            window.clock.run_for(66_000)


def without_a_shared_worker_a_page_asks_by_the_clock(desk):
    window = desk.open("/outages/?start=now&end=now", script="delete window.SharedWorker")
    window.locator("h1").evaluate("heading => heading.textContent = 'Outdated'")
    lacks(window, "Outdated")
    desk.send(upload(mrid="afterwards", revision=2, status="A13", **RUNNING))
    window.clock.run_for(15_000)
    shows(window, "2 notices now")
