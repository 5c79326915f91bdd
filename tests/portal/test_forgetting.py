"""A person who has left gets a pseudonym, old addresses expire, and the proof stays whole."""

import io
import re
from datetime import timedelta

import pytest
from django.apps import apps
from django.contrib.sessions.models import Session
from django.core.management import CommandError, call_command
from django.utils import timezone
from django_otp.plugins.otp_totp.models import TOTPDevice

from documents.models import AuditEntry, Message, Party, Receipt, Submission, Token
from documents.models.audit import audit
from ingest import outbox
from portal.accounts.expiry import REFUSED_SIGN_ON, REMOVED
from portal.accounts.mentions import AddressFinder
from portal.accounts.models import Role, User
from portal.alerts.models import Subscriber
from portal.backoffice.models import Draft
from portal.messaging.pruning import prune
from portal.operator.forgetting import FORGOT, REWRITTEN
from tests.support.people import Person, Screen, Visitor
from tests.support.samples import OWNER, UNIT, upload

pytestmark = pytest.mark.django_db
ANN, JOANN = "ann@x.org", "joann@x.org"
USERS = "/admin/accounts/user/"
OUTAGE = {
    "0-start": "2026-03-02T10:00",
    "0-end": "2026-03-03T10:00",
    "0-resource": UNIT,
    "0-0-mw": "400",
}


def command(*arguments):
    call_command("user", *arguments, stdout=(out := io.StringIO()))
    return out.getvalue()


def tables_with(address):
    """Search every column of every table, without the product's own search."""
    tables = set()
    for model in apps.get_models(include_auto_created=True):
        for row in model._base_manager.values_list():
            if re.search(rf"(?<![a-z]){re.escape(address)}", repr(row).replace("\\n", " "), re.I):
                tables.add(model.__name__)
    return tables


def pseudonym(person):
    return f"former-{person.user.pk}@forgotten.invalid"


def publish_with_approval(author, approver, typed):
    author.open("outage/new/").publish(typed, "Ask for approval")
    approver.open(Draft.objects.get(state="waiting").address).press("Approve")


def rename(operator, person, address):
    operator.open(f"{USERS}{person.user.pk}/change/").press("Save", email=address)


@pytest.fixture
def ann(owner):
    return Person(ANN, owner.party, Role.MANAGER)


def test_the_address_is_nowhere_and_the_proof_is_the_same(owner, operator, ann):
    joann = Person(JOANN, owner.party, Role.EDITOR)
    ann.open("access/").press("Save the rule", rule="everything")
    ann.open("access/").press("Make a token")
    publish_with_approval(ann, joann, OUTAGE)
    publish_with_approval(joann, ann, OUTAGE | {"0-start": "2026-03-02T12:00"})
    joann.open("market-information/new/").press("Preview", text="Ask\nAnn@X.org.")
    Visitor().sign_in("ANN@x.org", "wrong")
    operator.open(f"{USERS}{ann.user.pk}/change/").press("Save", totp_required="on")
    TOTPDevice.objects.create(user=ann.user, name="phone")
    User.objects.filter(email=ANN).update(sso_subject=f"https://login.example {ANN}")
    Subscriber.objects.create(email=ANN)
    assert tables_with(ANN) >= {"Submission", "Draft", "Message", "LogEntry", "AccessAttempt"}

    def proof():
        query = {"format": "csv", "start": "2026-03-01", "end": "2026-03-31"}
        return joann.client.get(f"{joann.home}proof/", query).getvalue().decode()

    before, sessions = proof(), Session.objects.count()
    entries = list(AuditEntry.objects.order_by("id").values_list("id", "at", "action"))
    printed = command("Ann@X.org", "--forget")

    assert tables_with(ANN) == set() and ANN not in printed and "still stands" not in printed
    assert pseudonym(ann) in proof()
    assert proof() == re.sub(rf"\b{ANN}", pseudonym(ann), before)
    assert set(Submission.objects.exclude(approver="").values_list("actor", "approver")) == {
        (pseudonym(ann), JOANN),
        (JOANN, pseudonym(ann)),
    }
    after = list(AuditEntry.objects.order_by("id").values_list("id", "at", "action"))
    assert after[: len(entries)] == entries
    assert AuditEntry.objects.get(action=FORGOT, provider=OWNER).detail == pseudonym(ann)
    assert not AuditEntry.objects.filter(actor=pseudonym(ann), detail="127.0.0.1").exists()
    assert Session.objects.count() == sessions - 1 and not TOTPDevice.objects.exists()
    assert Token.objects.exclude(revoked_at=None).count() == 1
    assert not Message.objects.filter(address=pseudonym(ann), due_at__isnull=False).exists()
    for words in ("submissions (2)", "is revoked", "has no manager left"):
        assert words in printed
    call_command("verify", stdout=io.StringIO())


@pytest.mark.parametrize(
    ("text", "is_found"),
    [
        *[(text, True) for text in ("<ANN@x.org>.", "'ann@x.org'", "q=ann%40x.org", "ann@x.org.")],
        *[(text, False) for text in (JOANN, "jo.ann@x.org", "o'ann@x.org", "r&ann@x.org")],
        *[(text, False) for text in ("ann@x.org.uk", "ann@x.organic", "ann@xyorg")],
    ],
)
def test_only_a_whole_address_counts(text, is_found):
    User.objects.create_user("r&ann@x.org")
    assert AddressFinder(ANN).is_in({"key": [text]}) == is_found


def test_received_bytes_and_a_contact_stay_and_are_named(owner, ann):
    owner.publish(upload() + b"<!-- Ann@x.org -->")
    Party.objects.filter(code=OWNER).update(email=ANN)
    provider = Party.objects.get(code=OWNER)
    words = {"subject": "Due", "text": "Soon", "data": {}}
    outbox.post(provider, key="due", event="reminder", now=timezone.now(), **words)
    received = [receipt.content for receipt in Receipt.objects.order_by("id")]
    printed = command(ANN, "--forget")
    assert [receipt.content for receipt in Receipt.objects.order_by("id")] == received
    assert f"never changed: submission {Submission.objects.latest('id')}" in printed
    assert f"still the contact of the provider {OWNER}" in printed
    assert Message.objects.get(address=ANN).due_at is not None


def test_a_second_contact_stays_and_is_named(ann):
    Party.objects.filter(code=OWNER).update(second_contact=ANN)
    printed = command(ANN, "--forget")
    assert f"still the second contact of the provider {OWNER}" in printed
    assert "still the contact" not in printed and tables_with(ANN) == {"Party"}


def test_an_upload_by_hand_gets_the_pseudonym(owner, entsoe, ann):
    id = owner.publish(upload())
    ann.open(f"forwardings/{id}/1/").press("I have uploaded it")
    assert tables_with(ANN) >= {"Forwarding", "ForwardedFile"}
    assert "still stands" not in command(ANN, "--forget") and tables_with(ANN) == set()
    colleague = Person(JOANN, owner.party, Role.EDITOR)
    assert f"{pseudonym(ann)} has uploaded it by hand" in colleague.open(f"forwardings/{id}/1/")


@pytest.mark.parametrize("forgotten", ["first", "second"])
def test_an_address_that_two_people_have_had_stays_two_people(operator, ann, forgotten):
    audit(ANN, "did something", "first")
    rename(operator, ann, "ann.lee@x.org")
    second = Person(ANN)
    audit(ANN, "did something", "second")
    command("ann.lee@x.org" if forgotten == "first" else ANN, "--forget")
    actors = dict(AuditEntry.objects.filter(action="did something").values_list("detail", "actor"))
    person = ann if forgotten == "first" else second
    assert actors == {"first": ANN, "second": ANN} | {forgotten: pseudonym(person)}


def test_earlier_addresses_are_forgotten_too(operator, ann):
    rename(operator, ann, "lee@x.org")
    rename(operator, ann, "kim@x.org")
    command("kim@x.org", "--forget")
    assert tables_with(ANN) | tables_with("lee@x.org") | tables_with("kim@x.org") == set()


def test_what_is_refused(operator, ann):
    with pytest.raises(CommandError, match="last operator"):
        command("operator@example.org", "--forget")
    with pytest.raises(CommandError, match="no other option"):
        command(ANN, "--forget", "--operator")
    command(ANN, "--forget")
    with pytest.raises(CommandError, match="No account"):
        command(ANN, "--forget")
    for option in ("--forget", "--operator"):
        with pytest.raises(CommandError, match="is a pseudonym"):
            command(pseudonym(ann), option)
    assert operator.client.post(f"{USERS}{ann.user.pk}/change/").status_code == 403
    assert User.objects.count() == 2


def test_the_admin_asks_first(operator, ann):
    def choose(person):
        chosen = {"action": "forget", "_selected_action": person.user.pk, "index": 0}
        return Screen(operator.client, operator.client.post(USERS, chosen, follow=True))

    assert "only another operator" in choose(operator)
    question = choose(ann)
    assert "cannot be undone" in question and User.objects.filter(email=ANN).exists()
    assert f"is now {pseudonym(ann)}" in question.press("Forget for good")
    assert tables_with(ANN) == set()
    assert "a pseudonym already" in question.press("Forget for good")


def test_every_table_that_says_who_acted_is_rewritten():
    rewritten = {table.model: table.columns for table in REWRITTEN}
    for model in apps.get_models():
        for field in model._meta.fields:
            if field.name in ("actor", "approver", "uploaded_by") and not field.is_relation:
                assert field.name in rewritten.get(model, ()), model


def test_addresses_expire_and_their_entries_stay(ann):
    Visitor().sign_in(ANN)
    audit("Stranger@y.org", REFUSED_SIGN_ON, "No account")
    audit("Ann@x.org", REFUSED_SIGN_ON, "Not verified")
    for address in ("typo@y.org", "slow@y.org"):
        ann.open("access/").press("Invite", email=address)
    User.objects.get(email="typo@y.org").memberships.all().delete()
    entries = AuditEntry.objects.order_by("id")
    before = list(entries.values_list())

    prune(timezone.now() + timedelta(days=364))
    assert list(entries.values_list()) == before
    prune(timezone.now() + timedelta(days=366))
    expected = repr(before)
    for address in ("127.0.0.1", "Stranger@y.org", "typo@y.org"):
        assert address in expected
        expected = expected.replace(address, REMOVED)
    assert repr(list(entries.values_list())) == expected


@pytest.mark.parametrize(("days", "detail"), [(None, "::1"), (0, "::1"), (30, REMOVED)])
def test_an_earlier_releases_entries_wait_for_the_setting(settings, days, detail):
    settings.AUDIT_ADDRESS_DAYS = days
    audit(ANN, "signed in", "::1")
    AuditEntry.objects.update(may_expire=False)
    prune(timezone.now() + timedelta(days=4000))
    assert AuditEntry.objects.get().detail == detail
