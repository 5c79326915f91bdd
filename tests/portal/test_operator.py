import math

import pytest
from django.urls import reverse
from django.utils import timezone

from documents.models import (
    Area,
    AuditEntry,
    Identity,
    Message,
    Party,
    ProviderFolder,
    Resource,
    Revision,
    Submission,
    Upstream,
    Webhook,
)
from ingest import outbox
from ingest.forwarding import by_people
from portal.accounts.models import Role, User
from portal.alerts.models import Subscriber
from portal.messaging import courier
from portal.operator.site import site
from tests.support.actions import get, store
from tests.support.people import Person
from tests.support.ports import free_port
from tests.support.samples import BE, FR, NL, OWNER, PLANT, UNIT, code, outage, upload


@pytest.fixture
def message(owner):
    Party.objects.update(email="old@example.org")
    owner.party.refresh_from_db()
    about = {"event": "reminder", "subject": "Due soon", "text": "", "data": {}}
    outbox.post(owner.party, key="k", now=timezone.now(), **about)
    Message.objects.update(tries=20, due_at=None)
    return Message.objects.get()


def test_every_list_and_page_opens(operator, owner, message, entsoe):
    owner.publish(upload())
    entsoe.reject_all("The unit is unknown")
    ProviderFolder.objects.create(provider=owner.party, path="/srv/owner")
    by_people.switch(owner.party, "operator", on=False)
    store(outage(mrid="imported"))
    operator.open("/admin/documents/webhook/add/").press("Save", url="http://127.0.0.1:9/hook")
    typed = {"url": "http://127.0.0.1:9/api", "token": "hush", "areas": "be, FR"}
    dates = {"start_at_0": "2026-01-01", "start_at_1": "00:00"}
    operator.open("/admin/documents/upstream/add/").press("Save", typed | dates)
    trader = Subscriber.objects.create(email="trader@example.org")
    trader.subscriptions.create(filter="", daily=False, time_zone="UTC", asked_at=timezone.now())
    Identity.objects.create()
    operator.open("/admin/documents/aliasstatement/add/").press("Save", code=UNIT, other="T_RIV-1")
    for model in site._registry:
        name = f"admin:{model._meta.app_label}_{model._meta.model_name}"
        assert operator.open(reverse(f"{name}_changelist") + "?q=a").status == 200
        page = operator.open(reverse(f"{name}_change", args=[model.objects.all()[0].pk]))
        assert (
            page.status == 200
            and page.path.endswith("/change/")
            and '"hush"' not in page.response.text
        )

    assert (Webhook.objects.get().position, Webhook.objects.get().secret[:6]) == (2, "whsec_")
    operator.open(f"/admin/documents/upstream/{Upstream.objects.get().pk}/change/").press("Save")
    assert list(Upstream.objects.values_list("token", "areas")) == [("hush", [BE, FR])]


@pytest.mark.parametrize("model", [Revision, Submission, AuditEntry])
def test_records_are_read_only_even_for_a_superuser(operator, owner, model):
    owner.publish(upload())
    before, home = list(model.objects.values()), f"/admin/documents/{model._meta.model_name}/"
    key = before[0]["id"]
    for path in ("add/", f"{key}/change/", f"{key}/delete/"):
        assert operator.client.post(home + path, {"post": "yes"}).status_code == 403
    operator.client.post(
        home, {"action": "delete_selected", "_selected_action": key, "post": "yes"}
    )
    assert list(model.objects.values()) == before


@pytest.mark.django_db(transaction=True)
def test_a_provider_and_its_first_manager_are_set_up_and_audited(operator):
    form = operator.open("/admin/documents/party/add/")
    assert "fails the check" in form.press("Save", code="10X1001A1001A451", name="New")
    form.press("Save", code=OWNER.lower(), name="New", areas=[BE])
    typed = {
        "email": "Boss@example.org",
        "memberships-0-provider": OWNER,
        "memberships-0-role": "3",
    }
    page = operator.open("/admin/accounts/user/add/").press("Save", typed)
    assert "/backoffice/password/" in page
    assert User.objects.get(email="boss@example.org").memberships.get().may_manage
    log = AuditEntry.objects.filter(actor="operator@example.org").order_by("id")
    assert [entry.action for entry in log] == [
        "signed in",
        "added",
        "gave a role",
        "added",
        "invited",
    ]


def test_a_resource_entered_by_hand_is_used_for_uploads(client, operator, owner):
    new = code("98WBYHAND")
    typed = {"code": new, "kind": "production", "providers": [OWNER]}
    typed |= {"entries-0-name": "Hand-made", "entries-0-nominal_mw": "700", "entries-0-area": BE}
    assert "added successfully" in operator.open("/admin/documents/resource/add/").press(
        "Save", typed
    )
    owner.publish(upload("A77", plant=new))
    assert get(client, "outages/", q="hand")["results"][0]["series"][0]["nominal_mw"] == 700
    assert len(get(client, "resources/", q="hand")["results"]) == 1
    assert "changed successfully" in operator.open(
        f"/admin/documents/resource/{PLANT}/change/"
    ).press("Save")


def test_a_failed_delivery_is_retried_at_the_present_address(operator, message):
    Party.objects.update(email="new@example.org")
    page = operator.open("/admin/").follow("Failed deliveries")
    page.press("Go", action="retry", _selected_action=message.id)
    due = Message.objects.filter(due_at__lte=timezone.now())
    assert list(due.values_list("address", "tries")) == [("new@example.org", 0)]


def test_the_last_operator_stays_one(operator):
    page = operator.open(f"/admin/accounts/user/{operator.user.id}/change/")
    assert "needs an operator" in page.press("Save", is_superuser="")


@pytest.mark.parametrize(
    ("model", "typed"),
    [
        (Party, {"code": OWNER.lower(), "name": "Usurper", "areas": [FR]}),
        (Resource, {"code": PLANT, "kind": "asset", "entries-0-name": "Usurper"}),
        (Area, {"code": BE, "name": "Usurper"}),
        (User, {"email": "Operator@example.org"}),
        (Webhook, {"url": "http://127.0.0.1:9/usurper", "provider": OWNER}),
        (Upstream, {"url": "http://127.0.0.1:9/api", "areas": "FR"}),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_adding_what_exists_is_refused(operator, owner, model, typed):
    Webhook.objects.create(provider=owner.party, url="http://127.0.0.1:9/hook")
    followed = {"areas": [BE], "types": ["A80"], "requests_per_minute": 1}
    Upstream.objects.create(url="http://127.0.0.1:9/api", start_at=timezone.now(), **followed)
    before = list(model.objects.order_by("pk").values())
    form = operator.open(reverse(f"admin:{model._meta.app_label}_{model._meta.model_name}_add"))
    assert "already exists" in form.press("Save", typed)
    assert list(model.objects.order_by("pk").values()) == before
    assert sorted(owner.party.areas.values_list("code", flat=True)) == [BE, NL]


def test_the_audit_log_has_the_old_and_new_values_and_no_secret(operator, editor):
    page = f"/admin/accounts/user/{editor.user.id}/change/"
    operator.open(page).press("Save", {"is_superuser": "on", "memberships-0-role": "3"})
    said = AuditEntry.objects.latest("id").detail
    assert "operator: no → yes" in said and "role: Editor → Manager" in said
    operator.open(page).press("Save", {"is_superuser": "", "memberships-0-DELETE": "on"})
    said = AuditEntry.objects.latest("id").detail
    assert "operator: yes → no" in said and "removed the membership (provider: Owner Power" in said
    typed = {"url": "https://example.org/api", "token": "hush-hush", "areas": "BE"}
    typed |= {"start_at_0": "2026-01-01", "start_at_1": "00:00"}
    assert "was added" in operator.open("/admin/documents/upstream/add/").press("Save", typed)
    said = AuditEntry.objects.latest("id").detail
    assert "https://example.org/api" in said and "hush" not in said


def test_a_role_given_here_is_mailed(
    operator, owner, settings, mailoutbox, django_capture_on_commit_callbacks
):
    settings.EMAIL_HOST = "mail"
    user = User.objects.create_user("new@example.org")
    with django_capture_on_commit_callbacks(execute=True):
        operator.open(f"/admin/documents/party/{OWNER}/change/").press(
            "Save", {"memberships-0-user": user.id}
        )
    assert [(mail.to, "Owner Power, as editor" in mail.body) for mail in mailoutbox] == [
        (["new@example.org"], True)
    ]


def test_a_refused_invitation_is_a_failed_delivery_that_can_be_retried(
    operator, manager, settings, mailoutbox
):
    working, settings.EMAIL_BACKEND = (
        settings.EMAIL_BACKEND,
        "django.core.mail.backends.smtp.EmailBackend",
    )
    settings.EMAIL_HOST, settings.EMAIL_PORT = "127.0.0.1", free_port()
    assert "no mail could be sent" in manager.open("access/").press(
        "Invite", email="new@example.org"
    )
    page = (
        operator.open("/admin/").follow("Failed deliveries").follow("Your invitation to Gridnotice")
    )
    assert "/password/" not in page
    settings.EMAIL_BACKEND = working
    assert "A new link is mailed" in page.press("Retry") and "/password/" in mailoutbox[0].body
    assert "0 messages" in operator.open("/admin/").follow("Failed deliveries")


def test_a_provider_without_an_address_is_reached_by_its_managers_or_seen_not_to_be(
    operator, owner
):
    def post(key):
        outbox.post(
            owner.party,
            key=key,
            event="reminder",
            subject=key,
            text="",
            data={},
            now=timezone.now(),
        )
        return Message.objects.filter(key=key).order_by("address")

    post("Unheard")
    courier._serve(Message.Channel.LOG, "", until=math.inf)  # A thread would not see the row.
    for name in ("a", "b"):
        Person(f"{name}@example.org", owner.party, Role.MANAGER)
    assert [message.address for message in post("Heard")] == ["a@example.org", "b@example.org"]
    assert "Unheard" not in operator.open("/admin/documents/message/?state=sent")
    operator.open("/admin/").follow("Messages that reached nobody").follow("Unheard").press("Retry")
    assert Message.objects.get(key="Unheard", sent_at=None).address == "a@example.org"
