"""A portal under its operator's own name, in its own region."""

import io
import re
from urllib.parse import unquote

import openpyxl
import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import call_command
from hypothesis import given
from hypothesis import strategies as st
from lxml import etree, html
from PIL import Image

from documents.models import AuditEntry, Identity
from portal.branding import colours, logos
from portal.branding.markdown import as_html
from portal.operator import checklist
from tests.support.actions import get, store
from tests.support.allocation_samples import capacity
from tests.support.people import Visitor
from tests.support.reference import CHECKOUT
from tests.support.samples import DE_LU, FR, outage
from tests.support.walking import body

PAGE = "/admin/documents/identity/"
OWN = {
    "name": "Netz Überall",
    "contact": "desk@example.org",
    "licence": "CC BY 4.0",
    "licence_url": "https://example.org/licence",
}
SVG = '<svg xmlns="http://www.w3.org/2000/svg" xmlns:x="http://www.w3.org/1999/xlink" {}>{}</svg>'


def picture(format, size=(2000, 500)):
    Image.new("RGB", size, "teal").save(written := io.BytesIO(), format)
    return written.getvalue()


def save(operator, **typed):
    return operator.open(PAGE).press("Save", typed)


def test_the_name_and_licence_reach_pages_feeds_files_mail_and_the_schema(
    operator, client, settings, mailoutbox
):
    store(outage())
    before = client.get("/")["ETag"]
    save(operator, **OWN, legal="# Who\nNetz GmbH")
    assert (
        client.get("/")["ETag"] != before
        and "Netz Überall" in AuditEntry.objects.latest("id").detail
    )
    for path in (
        "/",
        "/nowhere/",
        "/backoffice/sign-in/",
        "/api/docs/",
        "/api/v1/outages/feed.atom",
        "/api/v1/outages/calendar.ics",
    ):
        text = body(client.get(path))
        assert "Netz Überall" in text and "· Gridnotice" not in text, path
    assert "Netz GmbH" in Visitor().open("/").follow("Legal notice")
    assert "Privacy" not in Visitor().open("/") and client.get("/privacy/").status_code == 404
    book = client.get("/api/v1/outages/export/?format=xlsx")
    properties = openpyxl.load_workbook(io.BytesIO(b"".join(book.streaming_content))).properties
    assert "netz-uberall-outage.xlsx" in book["Content-Disposition"]
    assert "CC BY" in properties.description
    info = client.get("/api/schema/").json()["info"]
    assert (info["title"], info["license"]["name"]) == ("Netz Überall API", "CC BY 4.0")
    settings.EMAIL_HOST = "mail"
    call_command("user", "new@example.org", "--operator")
    (mail,) = mailoutbox
    assert mail.subject.endswith("Netz Überall") and mail.reply_to == ["desk@example.org"]


def test_a_name_may_be_in_any_script_but_has_no_unseen_character(operator, client):
    save(operator, name="Størm Δ")
    saved_as = client.get("/api/v1/outages/export/")["Content-Disposition"]
    assert unquote(saved_as).endswith("størm-δ-outage.csv")
    assert save(operator, name="A\x01B", licence="CC\x0bBY").errors.keys() == {"name", "licence"}


def test_deep_greys_and_embedded_fonts_are_kept():
    Image.new("I;16", (4, 4), 0x4000).save(grey := io.BytesIO(), "PNG")
    stored = Image.open(io.BytesIO(logos.checked(grey.getvalue())[0]))
    assert stored.getpixel((0, 0)) == (64, 64, 64, 255)
    font = "<style>@font-face { src: url('data:font/woff2;base64,AA') }</style>"
    assert b"woff2" in logos.checked(SVG.format("", font).encode())[0]


def test_a_banner_ends_by_itself(operator):
    for day, shown in (("2999-01-01", True), ("2020-01-01", False)):
        save(operator, banner="Down <b>tonight", banner_until_0=day, banner_until_1="00:00")
        assert all(("Down <b>tonight" in Visitor().open(p)) == shown for p in ("/", "/backoffice/"))


@pytest.mark.parametrize(
    ("data", "type"),
    [
        (picture("JPEG") + b"<script>", "image/png"),
        (
            SVG.format('viewBox="0 0 9 9"', '<use x:href="#a" fill="url(#b)"/>').encode(),
            "image/svg+xml",
        ),
    ],
    ids=["picture", "drawing"],
)
def test_a_logo_is_kept_until_it_is_removed(operator, client, data, type):
    save(operator, new_logo=SimpleUploadedFile("logo.bin", data))
    save(operator, name="Again")
    logo = client.get("/logo")
    assert logo["Content-Type"] == type and b"script" not in logo.content
    assert "sandbox" in logo["Content-Security-Policy"] and 'src="/logo"' in client.get("/").text
    save(operator, remove_logo="on")
    assert client.get("/logo").status_code == 404


@pytest.mark.parametrize(
    "data",
    [
        picture("PNG")[:-200],
        b"<html><body>Logo</body></html>",
        SVG.format("", "<script>1</script>").encode(),
        SVG.format('onload="1"', "").encode(),
        SVG.format("", '<image x:href="https://example.org/a.png"/>').encode(),
        SVG.format("", "<style>@import 'a.css';</style>").encode(),
        b"x" * 3_000_000,
    ],
    ids=range(7),
)
def test_a_bad_logo_is_refused_in_words(operator, data):
    page = save(operator, new_logo=SimpleUploadedFile("logo.png", data))
    assert page.errors.keys() == {"new_logo"} and not Identity.objects.exists()


@pytest.mark.parametrize(
    "text",
    [
        "<script>alert(1)</script><img src=x onerror=alert(1)>",
        "[a](javascript:alert(1)) [b](JaVa&#115;cript:1) <javascript:1> [c]( data:text/html,x)",
        "![a](https://example.org/a.png) [b]: javascript:1\n\n[b]",
        '```"><script>\n1\n```\n[a](/x "\\" onclick=1")',
    ],
)
def test_markdown_carries_no_script(text):
    root = html.fromstring(f"<div>{as_html(text)}</div>")
    assert not root.xpath("//script | //img | //@*[starts-with(name(), 'on')]")
    assert all(href.startswith(("/", "https:")) for href in root.xpath("//@href"))


@given(st.binary(min_size=3, max_size=3))
def test_any_accent_can_be_read_on_the_sites_backgrounds(channels):
    themes = (CHECKOUT / "static/site.css").read_text().split("@media (prefers-color-scheme: dark)")
    light, dark = (dict(re.findall(r"--([\w-]+): (#\w+)", theme)) for theme in themes[:2])
    sheet = colours.stylesheet(f"#{channels.hex()}")
    for link, theme in zip(re.findall(r"--link: (#\w+)", sheet), (light, dark), strict=True):
        for name in ("page", "card", "sunk", *(name for name in theme if name.endswith("-soft"))):
            assert colours.contrast(link, re.sub("^#fff$", "#ffffff", theme[name])) >= 4.5, name
        assert colours.contrast(re.search(r"--accent: (#\w+)", sheet)[1], theme["mast"]) >= 4.5


def test_the_site_opens_on_its_region_and_a_visitor_can_leave_it(operator, client):
    store(outage(), outage(mrid="far", area=FR, unit="U", unit_name="Lointain"))
    save(operator, areas="lu, belgium", time_zone="Europe/Helsinki")
    page = Visitor().open("/outages/")
    assert "Rivière 1" in page and "Lointain" not in page and "02:00 EET" in page
    assert len(page.follow("API link").response.json()["results"]) == 1
    assert page.root.xpath("//input[@name='area'][@checked]/@value") == ["BE", "LU"]
    unticked = Visitor().open("/outages/?area=all").root.xpath("//fieldset")
    groups = {group.findtext("legend"): group.xpath(".//@value") for group in unticked}
    assert list(groups) == ["This portal", "With data", "Other areas"]
    assert groups["This portal"] == ["BE", "LU"] and "FR" in groups["With data"]
    everywhere = Visitor().open("/outages/?area=all")
    assert "Lointain" in everywhere.follow("Timeline").follow("Outages")
    assert len(everywhere.follow("API link").response.json()["results"]) == 2
    assert "Lointain" in Visitor().open("/outages/?resource=U")
    assert len(get(client, "outages/")["results"]) == 2
    assert "not a known area" in save(operator, areas="Mars")


def test_links_keep_a_visitor_outside_the_region(operator, client, settings):
    settings.ALERTS = True
    store(outage(area=FR, unit_name="Lointain"), capacity(out_area=FR, in_area=DE_LU))
    save(operator, areas="NL")
    everywhere = Visitor().open("/outages/").follow("Clear")
    assert "Lointain" in everywhere and "Clear" not in everywhere
    assert everywhere.follow("Capacity").root.xpath("//tbody//a")
    (listed,) = everywhere.follow("Alert me").root.xpath("//main//a/@href")
    feed = etree.fromstring(client.get("/api/v1/outages/feed.atom").content)
    for address in (listed, feed.find("{*}link[@rel='alternate']").get("href")):
        assert "Lointain" in Visitor().open(address)


def test_the_checklist_is_the_same_in_the_admin_and_in_the_check(operator, settings, mailoutbox):
    def left():
        return [warning.msg for warning in checklist.for_deployment()]

    assert len(left()) == 8
    page = operator.open("/admin/").follow("8 things to do")
    assert "EMAIL_URL is not set" in page.press("Send me a test message")
    settings.EMAIL_HOST = "mail"
    settings.DEFAULT_FROM_EMAIL = settings.OPERATOR_EMAIL = "desk@example.org"
    assert "took a test message" in page.press("Send me a test message") and len(mailoutbox) == 1
    assert len(left()) == 7 and "Still to do: Mail." not in left()
    settings.EMAIL_HOST = "untested"
    assert "Still to do: Mail." in left()


def test_the_checklist_asks_for_the_proxy_of_an_https_address(db, settings):
    def asked():
        return any("GRIDNOTICE_PROXIES" in one.hint for one in checklist.for_deployment())

    assert not asked()
    settings.PUBLIC_URL = "https://outages.example.org"
    assert asked()
    settings.PROXIES = 1
    assert not asked()


def lettering(colour):
    image = Image.new("RGBA", (90, 30), (255, 255, 255, 0))
    image.paste(colour, (30, 10, 80, 20))
    image.paste("red", (0, 0, 25, 30))
    image.save(written := io.BytesIO(), "PNG")
    return written.getvalue()


@pytest.mark.parametrize(
    ("data", "classes"),
    [
        (lettering("white"), "logo light"),
        (lettering("navy"), "logo"),
        (SVG.format('fill="#FFF"', "<path/>").encode(), "logo light"),
        (SVG.format("", '<style>.a{fill: white}</style><path class="a"/>').encode(), "logo light"),
        (SVG.format("", '<path/><path/><path fill="#fff"/>').encode(), "logo"),
        (SVG.format("", '<mask><rect fill="white"/></mask><path fill="red"/>').encode(), "logo"),
    ],
    ids=range(6),
)
def test_only_a_dark_logo_gets_a_white_ground(operator, data, classes):
    def shown():
        return Visitor().open("/").root.xpath("string(//header//img/@class)")

    save(operator, new_logo=SimpleUploadedFile("logo", data))
    save(operator, name="Again")
    assert shown() == classes
    save(operator, logo_is_light="on" if classes == "logo" else "")
    assert shown() != classes


def test_a_save_that_fails_shows_the_stored_logo_and_no_other(operator):
    def pictures(page):
        return page.root.xpath("//img[@alt='The logo']")

    logo = picture("PNG")
    assert not pictures(save(operator, accent="?", new_logo=SimpleUploadedFile("a.png", logo)))
    save(operator, new_logo=SimpleUploadedFile("a.png", logo))
    assert pictures(save(operator, accent="?", remove_logo="on"))
