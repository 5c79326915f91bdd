import io
import re

import pytest
import time_machine
from axes.utils import reset as unlock
from django.core.management import CommandError, call_command
from django.utils import timezone
from django_otp.oath import totp
from django_otp.plugins.otp_static.models import StaticToken
from django_otp.plugins.otp_totp.models import TOTPDevice

from documents.models import AuditEntry, Token
from portal.accounts.models import Role, User
from tests.support.people import PASSWORD, Person, Visitor
from tests.support.samples import OWNER, RIVAL

NEW = "quite another phrase"


@pytest.fixture
def mails(settings, mailoutbox):
    settings.EMAIL_HOST = "mail.invalid"
    return mailoutbox


def link_in(mail):
    return re.search(r"\S*/backoffice/\S*", mail.body)[0]


def choose(link, password=NEW):
    page = Visitor().open(link)
    return page.press("Set the password", new_password1=password, new_password2=password)


def code():
    return f"{totp(TOTPDevice.objects.get().bin_key):06}"


def test_there_is_no_account_until_the_command_makes_one(owner):
    assert not User.objects.exists()
    call_command(
        "user", "New@Example.org", provider=[OWNER], role="viewer", stdout=(out := io.StringIO())
    )
    link = out.getvalue().splitlines()[-1]
    assert "too short" in choose(link, "short")
    assert "Your password is set" in choose(link)
    assert "was used, or has expired" in Visitor().open(link)
    assert "Viewer" in Visitor().sign_in("NEW@example.org", NEW)
    with pytest.raises(CommandError, match="no provider"):
        call_command("user", "other@example.org", provider=[RIVAL])
    assert User.objects.count() == 1


def test_a_manager_invites_by_mail_and_never_sees_the_link(manager, mails):
    page = manager.open("access/").press("Invite", email="new@example.org")
    assert mails[0].to == ["new@example.org"] and "/password/" not in page.response.text
    choose(link_in(mails[0]))
    assert "Editor" in Visitor().sign_in("new@example.org", NEW)


def test_inviting_a_known_person_adds_a_provider_and_no_way_in(editor, rival, mails):
    Person("boss@example.org", rival.party, Role.MANAGER).open("access/").press(
        "Invite", email="editor@example.org"
    )
    assert "/password/" not in mails[0].body
    page = editor.open("/backoffice/")
    assert "Owner Power Editor" in page and "Rival Power Editor" in page


def test_a_reset_tells_nobody_which_addresses_exist(editor, mails):
    form = Visitor().open("forgotten/")
    answers = {
        form.press("Send", email=f"{name}@example.org").text for name in ["editor"] * 5 + ["none"]
    }
    assert (len(answers), len(mails)) == (1, 3)
    choose(link_in(mails[0]))
    assert editor.open().path == "/backoffice/sign-in/"


def test_a_forged_host_does_not_get_into_a_reset_mail(editor, mails, settings):
    settings.ALLOWED_HOSTS = ["*"]
    for settings.PUBLIC_URL in ("", "https://portal.example"):
        Visitor(HTTP_HOST="forged.example").open("forgotten/").press(
            "Send", email="editor@example.org"
        )
    assert [link_in(mail).partition("/backoffice")[0] for mail in mails] == [
        "",
        "https://portal.example",
    ]


def test_repeated_failures_lock_the_account_for_that_address(editor):
    for attempt in range(5):
        Visitor().sign_in("Editor@example.org" if attempt % 2 else "editor@example.org", "wrong")
    assert Visitor(HTTP_X_FORWARDED_FOR="192.0.2.1").sign_in("editor@example.org").status == 429
    assert "Dashboard" in Visitor(REMOTE_ADDR="192.0.2.1").sign_in("editor@example.org")
    with time_machine.travel(timezone.now().timestamp() + 16 * 60):
        assert "Dashboard" in Visitor().sign_in("editor@example.org")


def test_a_password_in_the_wrong_field_is_not_logged(db):
    Visitor().sign_in(PASSWORD, "x")
    assert list(AuditEntry.objects.values_list("actor", "action")) == [
        ("unknown address", "failed to sign in")
    ]


@pytest.mark.parametrize("required", ["of all", "of one"])
def test_a_required_second_factor_guards_the_admin_too(operator, settings, required):
    settings.REQUIRE_TOTP = required == "of all"
    User.objects.update(totp_required=required == "of one")
    page = operator.open("/admin/")
    assert page.path == "/backoffice/second-factor/"
    page = page.press("Turn it on", code=(used := code()))
    recovery = page.root.xpath("string(//pre)").split()
    assert "Administration" in page.follow("Continue")

    with time_machine.travel(timezone.now()) as clock:
        page = (again := Visitor()).sign_in("operator@example.org", at="/admin/")
        for path in ("/admin/", "second-factor/", "account/"):
            assert again.open(path).path == "/backoffice/verify/"
        assert "used before" in page.press("Continue", code=used)
        assert "Wait" in page.press("Continue", code=code())
        clock.shift(60)
        assert "Administration" in page.press("Continue", code=code())
    answers = [
        Visitor().sign_in("operator@example.org").press("Continue", code=recovery[0]) for _ in "12"
    ]
    assert [page.path for page in answers] == ["/backoffice/", "/backoffice/verify/"]


@pytest.mark.parametrize("how", ["removed", "demoted", "deactivated"])
def test_a_token_is_shown_once_and_ends_with_its_makers_role(owner, manager, how):
    secret = manager.open("access/").press("Make a token").root.xpath("string(//code)")
    assert secret not in manager.open("access/")

    def works(token):
        headers = {"Authorization": f"Bearer {token}"}
        return owner.client.get("/api/v1/submissions/", headers=headers).status_code == 200

    assert works(secret)
    assert "needs a manager" in manager.open("access/").press("Remove")
    page = Person("z@example.org", owner.party, Role.MANAGER).open("access/")
    if how == "deactivated":
        manager.user.is_active = False
        manager.user.save()
    else:
        page.press("Remove") if how == "removed" else page.press("Change", role="2")
    assert not works(secret) and works(owner.token)
    page.press("Revoke")
    assert not works(owner.token)


def test_the_demo_makes_its_own_account_with_a_new_password_each_time(db, short_demo):
    def password():
        call_command("demo", stdout=(out := io.StringIO()))
        return out.getvalue().split()[-1]

    first, second = password(), password()
    assert first != second and not User.objects.get().is_superuser
    assert "Storybook Energy" in Visitor().sign_in("demo@example.org", second)


def test_removing_the_second_factor_takes_the_password_and_guesses_count(editor):
    editor.open("/backoffice/second-factor/").press("Turn it on", code=code())
    page = editor.open("/backoffice/account/")
    assert [page.press("Turn it off", password="guess").status for _ in range(5)][3:] == [200, 429]
    unlock()
    assert TOTPDevice.objects.exists()
    page.press("Turn it off", password=PASSWORD)
    assert not TOTPDevice.objects.exists()


def test_the_account_shows_the_saved_time_zone(editor):
    page = editor.open("/backoffice/account/").press("Save the time zone", time_zone="UTC")
    assert page.value("time_zone") == "UTC"
    page.press("Save the time zone")
    assert User.objects.get().time_zone == "UTC"


def test_a_reload_makes_no_second_token_or_feed(manager):
    page, before = manager.open("access/"), Token.objects.count()
    page.press("Make a token")
    assert "made already" in page.press("Make a token")
    assert Token.objects.count() == before + 1
    assert manager.open("access/tokens/").path == page.path
    page = manager.open("obligations/")
    address = page.press("Make a calendar feed").root.xpath("string(//code)")
    assert "made already" in page.press("Make a calendar feed")
    assert Visitor().client.get(address).status_code == 200


def test_recovery_codes_are_counted_and_can_be_made_anew(editor):
    set_up = editor.open("/backoffice/second-factor/")
    first = set_up.press("Turn it on", code=code()).root.xpath("string(//pre)").split()
    visitor = Visitor()
    visitor.sign_in(editor.user.email).press("Continue", code=first[0])
    page = visitor.open("/backoffice/account/")
    assert "7 recovery codes left" in page
    assert page.press("Make new codes", password="wrong").errors
    second = page.press("Make new codes", password=PASSWORD).root.xpath("string(//pre)").split()
    again = page.press("Make new codes", password=PASSWORD)
    assert "made already" in again and "8 recovery codes left" in again
    assert set(StaticToken.objects.values_list("token", flat=True)) == set(second) - set(first)


def test_a_deactivated_person_is_not_invited(manager, mails):
    User.objects.create_user("gone@example.org", PASSWORD, is_active=False)
    page = manager.open("access/").press("Invite", email="gone@example.org")
    assert "deactivated" in page and "mailed" not in page and not mails
    assert manager.membership.provider.memberships.count() == 1


def test_digits_alone_are_no_password(editor):
    digits = dict.fromkeys(("new_password1", "new_password2"), "918273645546372")
    page = editor.open("/backoffice/account/")
    assert "numeric" in str(page.press("Change the password", digits, old_password=PASSWORD).errors)


def test_attempts_during_a_lockout_do_not_prolong_it(editor, time_machine):
    time_machine.move_to("2026-03-02T09:00Z")
    for _ in range(5):
        Visitor().sign_in(editor.user.email, "wrong")
    time_machine.move_to("2026-03-02T09:10Z")
    assert Visitor().sign_in(editor.user.email, "wrong").status == 429
    time_machine.move_to("2026-03-02T09:16Z")
    assert Visitor().sign_in(editor.user.email).path == editor.home
