"""From an empty folder to a named portal with a published outage, by `docs/first-run.md`."""

import io
import re
import ssl
from datetime import UTC, datetime, timedelta

import pytest
from aiosmtpd.smtp import AuthResult
from PIL import Image
from playwright.sync_api import expect

from tests.support.office import accept_invitation, fill, follow, looks_right, press
from tests.support.ports import free_port
from tests.support.processes import Portal, self_signed
from tests.support.receivers import mail_server
from tests.support.reference import CHECKOUT, documented
from tests.support.samples import OWNER, PLANT

MANUAL = " ".join((CHECKOUT / "docs/first-run.md").read_text().split())
EMAIL = "you@example.org"


def named(label):
    """A link, button or field that the manual must have told of."""
    assert f"**{label}**" in MANUAL, label
    return label


@pytest.fixture
def tls(tmp_path):
    """A mail server's options for a password, its context, and the file of its certificate."""
    key, certificate = self_signed(tmp_path)
    context = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    context.load_cert_chain(certificate, key)

    def check(server, session, envelope, mechanism, given):
        return AuthResult(success=tuple(given) == (b"portal", b"p@ss word"), handled=False)

    return {"authenticator": check, "auth_required": True}, context, str(certificate)


def test_an_operator_sets_up_their_own_portal(tmp_path, page, tls):
    (guarded, context, certificate), port = tls, free_port()
    portal = Portal(tmp_path / "empty", SSL_CERT_FILE=certificate)
    with mail_server(**guarded, tls_context=context, require_starttls=True) as smtp:
        settings, operator = documented("Start it", "first-run")
        portal.environment |= dict(re.findall(r"export (GRIDNOTICE_(?!HOME)\w+)=(\S+)", settings))
        portal.environment |= {
            "GRIDNOTICE_URL": f"http://127.0.0.1:{port}",
            "EMAIL_URL": f"smtp+tls://portal:p%40ss%20word@127.0.0.1:{smtp.port}",
        }
        link = portal.shell(operator.replace("gridnotice serve", "")).stdout.split()[-1]
        with portal.serving("--workers", 1, port=port) as http:
            accept_invitation(page, link, EMAIL)
            name_the_portal(page, http)
            add_a_provider_and_publish(page, http)
            portal.run("backup", "first.zip")
            page.goto(f"{http.base_url}/admin/")
            follow(page, named("Checklist"))
            looks_right(page)
            press(page, named("Send me a test message"))
            expect(page.locator(".checklist .done")).to_have_count(7)
            left = re.findall("Still to do: (.*)", portal.run("check", "--deploy").stderr)
            assert left == ["Its address."]
            portal.environment["GRIDNOTICE_URL"] = "https://outages.example.org"
            portal.environment["GRIDNOTICE_PROXIES"] = "1"
            assert "gridnotice.W" not in portal.run("check", "--deploy").stderr
            (outage,) = http.get("/api/v1/outages/").json()["results"]
            xml = http.get(f"/api/v1/outages/{outage['id']}/xml/")
    assert f">{portal.environment['GRIDNOTICE_EIC']}</sender" in xml.text
    assert smtp.mails[-1]["From"].startswith("Example Grid <")


def name_the_portal(page, http):
    page.goto(f"{http.base_url}/admin/")
    follow(page, named("Your portal"))
    Image.new("RGB", (300, 100), "navy").save(logo := io.BytesIO(), "PNG")
    file = {"name": "logo.png", "mimeType": "image/png", "buffer": logo.getvalue()}
    page.get_by_label("Logo:", exact=True).set_input_files(file)
    typed = {"Name": "Example Grid", "Accent colour": "#ffee00", "Contact address": EMAIL}
    typed |= {
        "Areas": "BE",
        "Legal notice": "# Who we are\n\n[Example Grid](https://example.org) SA",
    }
    fill(page, {f"{named(label)}:": text for label, text in typed.items()})
    press(page, "Save")
    page.goto(str(http.base_url))
    follow(page, "Legal notice")
    expect(page).to_have_title("Legal notice · Example Grid")
    looks_right(page)


# How many lines each word of the name in the header lies on, and how many the whole name does.
LINES = """span => {
    const text = span.firstChild, range = document.createRange();
    const lines = (start, end) => {
        range.setStart(text, start);
        range.setEnd(text, end);
        return range.getClientRects().length;
    };
    const words = [...text.data.matchAll(/\\S+/g)];
    const ofWords = words.map(word => lines(word.index, word.index + word[0].length));
    return [ofWords, lines(0, text.length)];
}"""


def test_a_long_name_beside_a_wide_logo_takes_two_lines_of_whole_words(on_sqlite, page):
    link = on_sqlite.run("user", EMAIL, "--operator").stdout.split()[-1]
    Image.new("RGB", (640, 100), "navy").save(logo := io.BytesIO(), "PNG")
    file = {"name": "logo.png", "mimeType": "image/png", "buffer": logo.getvalue()}
    with on_sqlite.serving("--workers", 1) as http:
        accept_invitation(page, f"{http.base_url}{link}", EMAIL)
        for name in (
            "Transparenzplattform der Übertragungsnetzbetreiber Nordwests",
            "Übertragungsnetzbetreiber",
        ):
            page.goto(f"{http.base_url}/admin/")
            follow(page, "Your portal")
            page.get_by_label("Logo:", exact=True).set_input_files(file)
            fill(page, {"Name:": name})
            press(page, "Save")
            for path in ("/", "/backoffice/account/"):
                page.goto(f"{http.base_url}{path}")
                for width in (360, 768, 1100, 1440, 1600):
                    page.set_viewport_size({"width": width, "height": 800})
                    of_words, of_name = page.locator(".brand span").evaluate(LINES)
                    assert set(of_words) == {1} and of_name <= 2, (name, path, width)
                    assert page.evaluate("document.documentElement.scrollWidth") <= width


def add_a_provider_and_publish(page, http):
    page.goto(f"{http.base_url}/admin/")
    follow(page, named("Checklist"))
    follow(page, named("A provider"))
    fill(page, {"Code:": OWNER, "Name:": "Example Power"})
    page.locator("#id_areas + .select2").click()
    page.keyboard.type("Belgium")
    page.locator(".select2-results__option--highlighted", has_text="BE").click()
    page.locator("#id_memberships-0-user").select_option(label=EMAIL)
    page.locator("#id_memberships-0-role").select_option(label="Manager")
    press(page, "Save")

    page.goto(f"{http.base_url}/backoffice/")
    follow(page, named("Resources"))
    follow(page, named("Add a resource"))
    typed = {"Code (EIC)": PLANT, "Name": "Heron"}
    fill(page, typed, {"Kind": "production", "Area": "10YBE----------2"})
    page.get_by_label("Nominal power").fill("750")
    press(page, named("Save"))
    page.goto(f"{http.base_url}/backoffice/")
    follow(page, named("Resources"))
    follow(page, named("Report an outage"))
    times = (f"{datetime.now(UTC) + timedelta(days=n):%Y-%m-%d}T12:00" for n in (-1, 1))
    fill(page, dict(zip(("From", "Until"), times, strict=True)))
    page.get_by_label("Power still available").fill("0")
    press(page, named("Preview"))
    press(page, named("Publish"))
    page.goto(str(http.base_url))
    expect(page.locator("#live .big")).to_have_text("750 MW")
    expect(page.locator("#chosen-area")).to_have_text("BE")
    looks_right(page)


# The mail server does not notice that the whole connection is under TLS.
@pytest.mark.filterwarnings("ignore:Requiring AUTH while not requiring TLS")
def test_mail_needs_the_right_password_and_a_trusted_certificate(on_sqlite, tls):
    guarded, context, certificate = tls
    with mail_server(**guarded, ssl_context=context, auth_require_tls=False) as smtp:
        for password, trusted in (
            ("p%40ss%20word", ""),
            ("wrong", certificate),
            ("p%40ss%20word", certificate),
        ):
            assert smtp.mails == []
            on_sqlite.environment["EMAIL_URL"] = (
                f"smtp+ssl://portal:{password}@127.0.0.1:{smtp.port}"
            )
            on_sqlite.environment["SSL_CERT_FILE"] = trusted
            said = on_sqlite.run("user", EMAIL, "--operator").stdout
            assert ("is mailed" in said) == bool(smtp.mails)
    assert len(smtp.mails) == 1
