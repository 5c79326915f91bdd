"""What the environment says reaches Django as it was meant, or stops the start."""

import runpy

import pytest
from django.core.exceptions import ImproperlyConfigured

from portal.http.proxies import client_address


@pytest.fixture
def settings_with(monkeypatch):
    def read(name, value):
        monkeypatch.setenv(name, value)
        return runpy.run_module("portal.settings", run_name="again")

    return read


pytestmark = pytest.mark.filterwarnings("ignore:'portal.settings' found in sys.modules")


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("GRIDNOTICE_REQUIRE_TOTP", "enabled"),
        ("GRIDNOTICE_REQUIRE_TOKEN", "ture"),
        ("GRIDNOTICE_DEBUG", "maybe"),
        ("GRIDNOTICE_OIDC_TRUSTED_DOMAINS", "*.example.org"),
        ("GRIDNOTICE_EMBED_ORIGINS", "*"),
        ("GRIDNOTICE_AUDIT_ADDRESS_DAYS", "-1"),
        ("GRIDNOTICE_RATE_LIMIT", "0.5"),
        ("GRIDNOTICE_PROXIES", "1.5"),
        ("GRIDNOTICE_HOLD_HOURS", "1,5"),
        ("GRIDNOTICE_OPERATOR_EMAIL", "operator.example.org"),
        ("EMAIL_URL", "smtp://"),
        ("EMAIL_URL", "smtp://me:hunter2/x@mail"),
        ("REDIS_URL", "localhost:6379"),
        ("DATABASE_URL", "mysql://db/x"),
    ],
)
def test_a_setting_that_cannot_be_read_stops_the_start(settings_with, name, value):
    with pytest.raises(ImproperlyConfigured, match=name) as raised:
        settings_with(name, value)
    assert "hunter2" not in str(raised.value)


def test_trusted_domains_are_a_list_in_any_case(settings_with):
    read = settings_with("GRIDNOTICE_OIDC_TRUSTED_DOMAINS", "Example.org, b.example")
    assert read["OIDC_TRUSTED_DOMAINS"] == ["example.org", "b.example"]


def test_a_switch_takes_the_usual_words(settings_with):
    for expected, words in ((True, "true TRUE on ok y yes 1"), (False, "false Off n no 0")):
        for word in words.split():
            assert settings_with("GRIDNOTICE_REQUIRE_TOTP", word)["REQUIRE_TOTP"] is expected


@pytest.mark.parametrize(
    ("url", "port"), [("smtp+ssl://mail", 465), ("smtp+ssl://mail:99", 99), ("smtp://mail", 25)]
)
def test_mail_goes_to_the_port_of_its_protocol(settings_with, url, port):
    assert settings_with("EMAIL_URL", url)["EMAIL_PORT"] == port


@pytest.mark.parametrize(
    ("forwarded", "address"),
    [
        ("192.0.2.7:51234", "192.0.2.7"),
        ("198.51.100.1, [2001:db8::7]:51234", "2001:db8::7"),
        ("2001:db8::7", "2001:db8::7"),
        ("unknown", "127.0.0.1"),
    ],
)
def test_a_client_is_known_by_its_address_alone(db, client, settings, forwarded, address):
    settings.PROXIES = 1
    typed = {"username": "nobody@example.org", "password": "wrong"}
    answer = client.post("/backoffice/sign-in/", typed, headers={"X-Forwarded-For": forwarded})
    assert (answer.status_code, client_address(answer.wsgi_request)) == (200, address)
