"""The named sites can frame public pages, and nobody can frame anything else."""

from urllib.parse import parse_qs, urlsplit

import pytest
from django.core.exceptions import ImproperlyConfigured
from django.urls import resolve, reverse
from lxml import html

from documents.models import Identity, Party, Upstream
from ingest.demo.cast import FICTIONAL_PARTIES
from portal.config import environment
from portal.policy import Audience, Policy
from portal.public.base import PublicPageView
from portal.serving import lanes, private, public
from tests.support import walking
from tests.support.actions import at, store
from tests.support.samples import OWNER, UNIT, outage

pytestmark = pytest.mark.django_db
SITES = ["https://www.example.org", "http://intranet.example.org:8080"]
CSP = "Content-Security-Policy"


@pytest.fixture(autouse=True)
def named_sites(settings):
    settings.EMBED_ORIGINS = SITES


def framers(response):
    """The sites that a browser would let frame this answer."""
    directives = {}
    for directive in response.get(CSP, "").split(";"):
        name, _, values = directive.strip().partition(" ")
        directives[name] = values.split()
    sites = directives.get("frame-ancestors", ["'none'"])
    if sites == ["'none'"]:
        assert response["X-Frame-Options"] == "DENY"
        return []
    assert "X-Frame-Options" not in response
    return sites


def is_page(view):
    return view is not None and issubclass(view, PublicPageView)


def test_of_all_routes_only_public_pages_can_be_framed(client, manager, settings):
    settings.ALERTS = True
    manager.user.is_superuser = True
    manager.user.save()
    pages = 0
    for pattern, view in walking.routes():
        if "sign-out" in pattern:
            continue
        address = next(walking.addresses(pattern, ["1" if "<int:" in pattern else OWNER]))
        pages += is_page(view)
        is_private = pattern.startswith(walking.SIGNED_IN)
        for browser in (client, manager.client) if is_private else (client,):
            response = browser.get(address, {"embed": "true"})
            assert framers(response) == (SITES if is_page(view) else []), address
    assert pages > 20


@pytest.mark.parametrize(
    "path", ["/backoffice/nowhere/x/y", "/admin/nowhere", "/alerts/x/y/z/", "/metrics"]
)
def test_errors_under_private_addresses_cannot_be_framed(client, path):
    response = client.get(path, {"embed": "true"})
    assert framers(response) == [] and b"embedded" not in response.content


def test_refusals_follow_the_page_that_was_asked_for(client, monkeypatch):
    def busy(visit):
        raise lanes.Busy

    monkeypatch.setattr(private, "answer", busy)
    monkeypatch.setattr(public, "answer", busy)
    assert framers(client.get("/backoffice/sign-in/")) == []
    response = client.get("/?embed=true")
    assert (response.status_code, framers(response)) == (503, SITES)
    assert "<header" not in response.text and 'href="/outages/?embed=true"' in response.text


def test_kept_answers_and_304s_have_the_whole_policy(client):
    address = "/outages/?as_of=2026-01-01"
    first, kept = client.get(address), client.get(address)
    same = client.get(address, headers={"If-None-Match": first["ETag"]})
    assert same.status_code == 304 and framers(same) == framers(kept) == SITES
    assert first[CSP] == kept[CSP] == same[CSP] and "default-src 'self'" in same[CSP]

    docs = client.get("/api/docs/")
    same = client.get("/api/docs/", headers={"If-None-Match": docs["ETag"]})
    assert same.status_code == 304 and CSP not in same


def test_nobody_can_frame_a_page_without_the_setting(client, settings):
    settings.EMBED_ORIGINS = []
    assert framers(client.get("/?embed=true")) == []


def test_a_private_view_cannot_ask_to_be_framed():
    with pytest.raises(ImproperlyConfigured):
        Policy(Audience.PERSON, may_be_framed=True)


@pytest.mark.parametrize(
    ("value", "cause"),
    [
        ("*", "wildcard"),
        ("https://*.example.org", "wildcard"),
        ("www.example.org", "does not begin"),
        ("https://a.example,'self'", "does not begin"),
        ("https://example.org/outages", "path"),
        ("https://example.org;sandbox", "host name"),
        ("https://me:pw@example.org", "host name"),
        ("https://example.org:99999", "port"),
        ("https://bücher.example", "xn--"),
    ],
)
def test_a_bad_site_is_refused_with_its_cause(value, cause):
    with pytest.raises(ValueError, match=cause):
        environment.framing_origins(value)


def test_sites_are_a_list_in_any_case():
    given = "https://WWW.example.org/, http://intranet.example.org:8080"
    assert environment.framing_origins(given) == SITES


def test_every_link_and_form_stays_embedded_or_leaves_the_frame(client, owner, settings):
    settings.ALERTS = True
    about = "[a](/areas/#x) [b](/backoffice/) [c](https://example.org/?embed=true)"
    Identity.objects.create(about=about)
    store(outage())
    notice = client.get("/api/v1/outages/").json()["results"][0]["id"]
    addresses = [f"/outages/{notice}/", f"/resources/{UNIT}/", "/areas/BE/", "/borders/BE/FR/"]
    for pattern, view in walking.routes():
        if is_page(view) and "<" not in pattern:
            addresses.append(pattern)
    left = set()
    for address in addresses:
        query = {"embed": "true", "month": "2026-03", "start": "2026-03-01", "end": "2026-04-01"}
        page = html.fromstring(client.get(address, query).text)
        assert not page.xpath("/html/body/header | //footer"), address
        for form in page.forms:
            assert form.form_values().count(("embed", "true")) == 1, address
        for link in page.xpath("//a[not(starts-with(@href, '#'))]"):
            target = urlsplit(link.get("href"))
            if link.get("target") == "_blank":
                left.add(target.netloc or target.path)
            else:
                assert is_page(resolve(target.path).func.view_class), target
                assert parse_qs(target.query)["embed"] == ["true"], target
    assert left >= {reverse("alerts:ask"), "/backoffice/", "example.org", "/api/v1/outages/"}


def test_an_embedded_page_keeps_its_warnings(client):
    Identity.objects.create(banner="Works tonight", licence="CC BY 4.0")
    Party.objects.create(code=next(iter(FICTIONAL_PARTIES)))
    Upstream.objects.create(
        url="https://up.example/api",
        areas=[],
        types=[],
        last_error="Down",
        requests_per_minute=1,
        start_at=at("2026-01-01T00:00Z"),
    )
    full = html.fromstring(client.get("/?tz=UTC").text)
    embedded = html.fromstring(client.get("/?tz=UTC&embed=true").text).text_content()
    parts = full.xpath("//p[@class='banner'] | //footer/p")
    assert len(parts) >= 4
    for part in parts:
        assert part.text_content() in embedded
    assert "Works tonight" in embedded and "Times are in UTC" in embedded
    assert "As of" in client.get("/?embed=true&as_of=2026-01-01").text


def test_a_bad_value_of_embed_is_named(client):
    response = client.get("/?embed=perhaps")
    assert response.status_code == 400 and "<code>embed</code> Use true or false" in response.text
    assert "<header" in client.get("/?embed=false").text
