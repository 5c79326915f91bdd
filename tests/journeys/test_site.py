"""The public site in Chromium, with the demo and the real corpus."""

import csv
import threading
from datetime import UTC, datetime, timedelta
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer

import pytest
from playwright.sync_api import expect

from tests.support.looks import faults_of
from tests.support.prepared import WHOLE_DEMO


@pytest.fixture(scope="module")
def own_site(tmp_path_factory):
    """The operator's own website, as its folder and its port."""
    folder = tmp_path_factory.mktemp("own-site")
    handler = partial(SimpleHTTPRequestHandler, directory=folder)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield folder, server.server_port
        server.shutdown()


@pytest.fixture(scope="module")
def http(shared, new_portal, own_site):
    portal = new_portal(demo=WHOLE_DEMO, GRIDNOTICE_EMBED_ORIGINS=f"http://127.0.0.1:{own_site[1]}")
    portal.run(
        "import",
        *(shared / "corpus" / name for name in ("outages", "network", "capacity", "units")),
    )
    with portal.serving("--workers", 1) as client:
        yield client


def test_filter_open_compare_revisions_and_export(http, page):
    page.goto(str(http.base_url))
    page.locator("#filter-area").click()
    page.get_by_role("checkbox", name="DE-LU ·").check()
    page.get_by_label("Search").fill("EXAMPLE revisión")
    page.get_by_role("button", name="Apply").click()
    page.get_by_text("Download", exact=True).click()
    with page.expect_download() as download:
        page.get_by_role("link", name="CSV", exact=True).click()
    assert {
        row["unit_name"]
        for row in csv.DictReader(download.value.path().read_text("utf-8-sig").splitlines())
    } == {"Ruritania Unit 2"}

    page.keyboard.press("Escape")
    page.locator(".bar").first.click()
    expect(page.get_by_text("End moved 3 days later")).to_be_visible()
    page.locator(".hover").first.hover()
    expect(page.locator(".tooltip")).to_contain_text("Unavailable: 740")
    page.get_by_role("link", name="Revision 1").click()
    expect(page.get_by_text("no longer counts")).to_be_visible()


def test_time_travel_by_keyboard_and_without_scripts(http, browser):
    page = browser.new_context(java_script_enabled=False).new_page()
    page.goto(f"{http.base_url}/outages/?area=ME")
    page.locator(".clock summary").press("Enter")
    page.get_by_label("Show what was known as of").fill("2020-01-01T00:00")
    page.get_by_label("Time zone").select_option("UTC")
    page.get_by_role("button", name="Go").press("Enter")
    expect(page.locator(".banner.past")).to_contain_text("1 Jan 2020 00:00 UTC")
    expect(page.locator("tbody tr")).to_have_count(1)
    page.locator("tbody a").press("Enter")
    expect(page.locator(".banner.past")).to_be_visible()
    expect(page.get_by_text("7 Jul 2019 22:00 UTC").first).to_be_visible()
    page.context.close()


def test_only_the_named_site_can_frame_and_only_public_pages(http, browser, own_site):
    folder, port = own_site
    paths = ("/areas/?embed=true", "/backoffice/sign-in/?embed=true")
    frames = [f'<iframe src="{http.base_url}{path}"></iframe>' for path in paths]
    (folder / "index.html").write_text("".join(frames))
    page = browser.new_context().new_page()

    page.goto(f"http://127.0.0.1:{port}/")
    public, private = page.main_frame.child_frames
    assert private.url.startswith("chrome-error:")
    public.locator("main a[href^='/areas/']").first.press("Enter")
    public.wait_for_url("**/areas/*/?embed=true")
    expect(public.get_by_text("Fictional data.")).to_be_visible()
    expect(public.locator(".masthead")).to_have_count(0)

    page.goto(f"http://portal.test:{port}/")  # To a browser, this is another site.
    for frame in page.main_frame.child_frames:
        assert frame.url.startswith("chrome-error:")
    page.context.close()


def every_page(http):
    def first(route):
        kind = route.partition("/")[0]
        return f"/{kind}/{http.get(f'/api/v1/{route}').json()['results'][0]['id']}/"

    today = datetime.now(UTC).date()
    return [
        *("/", "/?week=2024-02-21", "/?day=2024-02-21", "/?month=2001-01", "/timeline/"),
        *("/availability/?compare=2020-01-01", "/availability/?view=table&group_by=unit"),
        *("/outages/?as_of=2024-06-01", "/market-information/", "/network/", "/capacity/"),
        *(
            "/areas/",
            "/areas/DE-LU/",
            "/resources/",
            "/resources/22W20181005PU--J/",
            "/timeliness/",
        ),
        *map(first, ("outages/?type=A80", "outages/?type=A79", "outages/?type=A78&area=CZ")),
        *map(first, ("market-information/", "network/", "capacity/")),
        *("/availability/?installed=true&group_by=area,fuel&known_at=12:00", "/borders/BE/FR/"),
        *("/availability/zones/", f"/availability/?start={today}&end={today + timedelta(1)}"),
        *("/nowhere/", "/outages/?area=Narnia"),
    ]


@pytest.mark.parametrize(("width", "scheme"), [(375, "dark"), (1440, "light")])
def test_every_page_fits_and_is_accessible(http, page, width, scheme):
    page.set_viewport_size({"width": width, "height": 800})
    page.emulate_media(color_scheme=scheme)
    faults = []
    for path in every_page(http):
        if page.goto(f"{http.base_url}{path}").status != 200:
            page.complaints.remove(next(c for c in page.complaints if "status of 40" in c))
        faults += faults_of(page)
    assert faults == []
