"""Single sign-on, against a real identity provider on loopback."""

import io

import httpx
import pytest
from authlib.integrations.django_client import DjangoOAuth2App
from django.core.management import call_command
from django_otp.oath import totp
from django_otp.plugins.otp_totp.models import TOTPDevice

from documents.models import AuditEntry
from portal.accounts.models import Role, User
from tests.support.people import PASSWORD, Person, Screen, Visitor
from tests.support.ports import free_port
from tests.support.processes import listening, running, wait_for
from tests.support.receivers import trickling_server
from tests.support.reference import client_program
from tests.support.samples import OWNER

EMAIL, HOME = "kim@example.org", f"/backoffice/{OWNER}/"


@pytest.fixture(scope="module")
def issuer():
    port = free_port()
    provider = [client_program("oidc-provider-mock", "oidc-provider-mock"), f"--port={port}"]
    with pytest.MonkeyPatch.context() as patch, running([*provider, "--require-nonce=true"]):
        patch.setenv("no_proxy", "127.0.0.1")
        wait_for(lambda: listening(port), "the identity provider")
        yield f"http://127.0.0.1:{port}"


@pytest.fixture
def sign_on(issuer, settings, owner):
    settings.OIDC_ISSUER = issuer
    settings.OIDC_CLIENT_ID, settings.OIDC_CLIENT_SECRET = "portal", "secret"
    User.objects.create_user(EMAIL).memberships.create(provider=owner.party, role=Role.VIEWER)

    def run(at=HOME, subject="kim", other_browser=False, **claims):
        visitor, said = Visitor(), {"email": EMAIL.upper(), "email_verified": True} | claims
        said = {name: value for name, value in said.items() if value is not None}
        httpx.put(f"{issuer}/users/{subject}", json=said, trust_env=False).raise_for_status()
        (link,) = visitor.open(at).root.xpath("//a[starts-with(., 'Sign in with')]/@href")
        there = visitor.client.get(link)["Location"]
        answer = httpx.post(there, data={"sub": subject}, trust_env=False)
        assert answer.is_redirect, answer.text[-600:]
        back = answer.headers["Location"]
        client = (Visitor() if other_browser else visitor).client
        return Screen(client, client.get(back, follow=True))

    return run


def test_an_invited_person_comes_in_with_the_role_that_they_have_here(sign_on):
    page = sign_on(at=f"{HOME}resources/", groups=["admin"])
    assert (
        page.path == f"{HOME}resources/"
        and page.client.get("/admin/", follow=True).status_code == 403
    )


@pytest.mark.parametrize(
    ("claims", "why"),
    [
        ({"email": "stranger@example.org"}, "no active account"),
        ({"email": "\u212aim@example.org"}, "no active account"),
        ({"email_verified": False}, "has not verified"),
        ({"email_verified": None}, "has not verified"),
        ({"other_browser": True}, "failed, or was broken off"),
    ],
)
def test_anybody_else_is_refused(sign_on, claims, why):
    page = sign_on(**claims)
    assert why in page and page.client.get(HOME).status_code == 302 and User.objects.count() == 1


def test_a_deactivated_person_is_refused(sign_on):
    User.objects.update(is_active=False)
    assert "no active account" in sign_on()
    assert AuditEntry.objects.filter(action="was refused single sign-on").exists()


def test_an_address_that_was_given_to_somebody_else_does_not_open_the_account(
    sign_on, settings, mailoutbox
):
    settings.EMAIL_HOST = "mail"
    assert sign_on().path == HOME
    Visitor().open("/backoffice/forgotten/").press("Send", email=EMAIL)
    call_command("user", EMAIL, "--provider", OWNER, "--role", "editor")
    (invitation,) = mailoutbox
    assert "/password/" not in invitation.body
    assert "Somebody else" in sign_on(subject="successor")
    call_command("user", EMAIL)
    assert sign_on(subject="successor").path == HOME


def test_a_required_second_factor_is_still_asked_for(sign_on, settings):
    settings.REQUIRE_TOTP = settings.REQUIRE_SSO = True
    page = sign_on()
    assert page.path == "/backoffice/second-factor/" and page.client.get(HOME).status_code == 302
    button = page.root.xpath("normalize-space(//main//button)")
    recovery = page.press(button, code=f"{totp(TOTPDevice.objects.get().bin_key):06}")
    first, second = recovery.root.findtext(".//pre").split()[:2]
    again = sign_on()
    assert again.path == "/backoffice/verify/" and again.client.get(HOME).status_code == 302
    inside = again.press(again.root.xpath("normalize-space(//main//button)"), code=first)
    assert inside.path == HOME
    account = inside.follow("Your account")
    assert "Change the password" not in account
    assert "Keep these somewhere safe" in account.press("Make new codes", code=second)


def test_once_it_is_required_only_the_command_line_opens_a_password(
    sign_on, settings, owner, mailoutbox
):
    before = Person("editor@example.org", owner.party, Role.EDITOR)
    root = Person("root@example.org", is_superuser=True)
    settings.REQUIRE_SSO, settings.EMAIL_HOST = True, "mail"
    assert before.open(HOME).path == "/backoffice/sign-in/"
    assert "Passwords are off" in Visitor().sign_in("editor@example.org")
    Visitor().open("/backoffice/forgotten/").press("Send", email="editor@example.org")
    assert mailoutbox == [] and sign_on().path == HOME

    settings.OIDC_ISSUER += "/broken"
    assert "failed" in Visitor().open("/backoffice/sso/")
    call_command("user", "root@example.org", "--operator", stdout=(out := io.StringIO()))
    assert root.open("/admin/").path == "/backoffice/sign-in/"
    typed = {"new_password1": PASSWORD, "new_password2": PASSWORD}
    Visitor().open(out.getvalue().split()[-1]).press("Set the password", typed)
    assert Visitor().sign_in("root@example.org", at="/admin/").path == "/admin/"


@pytest.mark.parametrize(
    ("claims", "trusted", "comes_in"),
    [
        ({"xms_edov": True}, [], True),
        ({"xms_edov": "true"}, [], True),
        ({"xms_edov": "1"}, [], True),
        ({"xms_edov": "false"}, [], False),
        ({"xms_edov": False}, ["example.org"], False),
        ({}, ["example.org"], True),
        ({"email_verified": False}, ["example.org"], True),
        ({}, ["ample.org", "org", "mail.example.org"], False),
    ],
)
def test_entra_or_a_trusted_domain_can_vouch_for_an_address(
    sign_on, settings, claims, trusted, comes_in
):
    settings.OIDC_TRUSTED_DOMAINS = trusted
    page = sign_on(**{"email_verified": None} | claims)
    assert page.path == HOME if comes_in else "has not verified" in page


def test_somebody_without_a_password_is_told_of_in_true_words(sign_on, manager, settings):
    def state():
        return manager.open("access/").root.xpath(
            "normalize-space(//th[normalize-space(text())=$e]/small)", e=EMAIL
        )

    assert state() == "invited"
    sign_on()
    assert state() == ""
    settings.EMAIL_HOST = "mail"
    form = Visitor().open("/backoffice/forgotten/")
    answer = form.press("Send", email=EMAIL)
    assert "you have no password here and get no link" in answer
    assert form.press("Send", email="stranger@example.org").text == answer.text
    settings.REQUIRE_SSO = True
    assert "on its way" not in form.press("Send", email=EMAIL)


@pytest.mark.parametrize("slow", ["discovery", "token_endpoint", "jwks_uri", "userinfo_endpoint"])
def test_no_call_to_the_identity_provider_waits_for_long(sign_on, issuer, settings, slow):
    described = httpx.get(f"{issuer}/.well-known/openid-configuration", trust_env=False).json()
    settings.DELIVERY_TIMEOUT = 3
    with trickling_server(b"HTTP/1.1 200 OK\r\nContent-Length: 9999\r\n\r\n") as server:
        stalling = f"http://127.0.0.1:{server.port}"
        if slow == "discovery":
            settings.OIDC_ISSUER = stalling
            page = Visitor().open("/backoffice/sso/")
        else:
            page = sign_on_with(sign_on, described | {slow: stalling})
    assert "did not answer in time" in page and server.endings == ["hung up"]


def sign_on_with(sign_on, metadata):
    """Sign on without a verified address, so that every endpoint of the metadata is asked."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(DjangoOAuth2App, "load_server_metadata", lambda client: dict(metadata))
        return sign_on(email_verified=None)
