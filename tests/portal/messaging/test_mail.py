"""Alerts by e-mail, from the form to the unsubscribing."""

import re
from datetime import timedelta

import pytest
from django.test import Client
from django.utils import timezone

from documents.models import Backfill, Message, Resource
from ingest.backfills import loading_history
from ingest.pipeline import import_documents
from ingest.sources import Source
from portal.alerts.models import Asking, Subscriber, Subscription
from tests.support.actions import at, store
from tests.support.people import Screen, Visitor
from tests.support.ports import free_port
from tests.support.samples import LINE, SECRET_LINE, UNIT, asset, outage, upload
from tests.support.subscribing import FORCED, ask, link_in

TRIP = {"business": "A54"}


pytestmark = pytest.mark.usefixtures("clock")


def test_nothing_is_sent_before_the_link_is_followed_and_its_button_pressed(owner, deliver):
    assert "Check your mail" in ask(FORCED)
    page = Visitor().open(link_in(deliver()[0]))
    assert "Outages: forced, in Belgium, 200 MW or more on one unit" in page
    owner.publish(upload(mrid="before", **TRIP))
    assert deliver() == []
    page.press("Confirm")
    id = owner.publish(upload(mrid="planned"), upload(**TRIP))
    (mail,) = deliver()
    assert (
        mail.subject
        == "Rivière 1 (BE, nuclear): 600 MW out until 3 March 01:00 CET. New forced outage"
    )
    assert f"http://testserver/outages/{id}/" in mail.body and deliver() == []


def test_one_click_unsubscribes_and_deletes_every_trace(owner, subscribe, deliver):
    subscribe()
    owner.publish(upload(**TRIP))
    headers = deliver()[0].message()
    address, strict = headers["List-Unsubscribe"].strip("<> \n"), Client(enforce_csrf_checks=True)
    assert strict.get(address).status_code == 200 and Subscription.objects.exists()
    one_click = dict([headers["List-Unsubscribe-Post"].split("=")])
    assert [strict.post(address, one_click).status_code for _ in range(2)] == [200, 404]
    assert not (Subscriber.objects.exists() or Message.objects.exists())
    owner.publish(upload(revision=2, **TRIP))
    assert deliver() == []


def test_an_area_a_unit_and_a_notice_can_be_followed_and_give_one_mail(owner, subscribe, deliver):
    id = owner.publish(upload())
    for page in ("/areas/BE/", f"/resources/{UNIT}/", f"/outages/{id}/"):
        managing = subscribe(page)
    assert all(
        words in managing for words in ("in Belgium", "on Rivière 1", "the notice on Rivière 1")
    )
    owner.publish(upload(revision=2, status="A09"))
    (mail,) = deliver()
    assert mail.subject.endswith("was 600 MW out until 3 March 01:00 CET. Cancelled")
    for address in re.findall(r"http://testserver/outages/\S+", mail.body):
        assert "Rivière 1" in Visitor().open(address)


def test_a_digest_comes_once_at_seven_in_the_readers_zone(owner, subscribe, deliver, clock):
    subscribe(f"{FORCED}&tz=Europe/Helsinki", often="daily")
    for number in (1, 2):
        owner.publish(upload(revision=number, points={1: 100 * number}, **TRIP))
        assert deliver() == []
    clock.move_to(at("2026-03-03T04:59Z"))
    assert deliver() == []
    clock.move_to(at("2026-03-03T05:00Z"))
    (mail,) = deliver()
    assert mail.subject == "Your daily digest: 2 changes" and "02:00 EET" in mail.body


def test_a_digest_leaves_out_what_an_ended_alert_had_gathered(owner, subscribe, deliver, clock):
    subscribe(often="daily")
    page = subscribe("/outages/?planned=true", often="daily")
    owner.publish(upload(**TRIP), upload(mrid="planned"))
    deliver()
    page.press("Unsubscribe")
    clock.shift(timedelta(days=1))
    (mail,) = deliver()
    assert "New planned outage" in mail.body and "forced" not in mail.body


def test_the_form_reveals_nothing_and_cannot_flood(subscribe, deliver):
    subscribe()
    known, unknown = (ask(FORCED, email) for email in ("trader@example.org", "new@example.org"))
    assert (known.status, known.address, known.text) == (
        unknown.status,
        unknown.address,
        unknown.text,
    )
    for number in range(15):
        assert (
            ask(f"/outages/?q=buy+pills+{number}", f"Tra.der+{number % 3}@example.org").text
            == known.text
        )
    mails = deliver()
    assert len([mail for mail in mails if "new@" not in mail.to[0]]) == 2
    assert not any("pills" in mail.body for mail in mails)


def test_one_client_cannot_ask_without_end(owner, monkeypatch):
    monkeypatch.setattr("portal.messaging.alerts.subscribing.ASKINGS_A_DAY", 2)
    assert [ask(FORCED, f"{n}@example.org").status for n in range(3)] == [200, 200, 429]


def test_what_is_not_confirmed_is_deleted(owner, deliver, clock):
    ask(FORCED)
    address = link_in(deliver()[0])
    clock.shift(timedelta(days=2, minutes=1))
    deliver()
    assert not any(model.objects.exists() for model in (Subscriber, Asking, Message))
    assert "This link is not valid" in Visitor().open(address)


def test_a_link_changes_only_its_own_alerts(subscribe):
    mine, theirs = subscribe(), subscribe(email="other@example.org")
    assert "no longer there" in mine.press("Unsubscribe", alert=theirs.value("alert"))
    assert Subscription.objects.count() == 2


def test_a_load_of_history_gives_one_summary_and_holds_up_no_upload(owner, subscribe, deliver):
    subscribe()
    with loading_history():
        for part in range(3):
            created = f"{timezone.now():%FT%TZ}"
            store(*(outage(mrid=f"{part}-{n}", created=created, **TRIP) for n in range(40)))
            assert deliver() == []
        owner.publish(upload(end="2026-03-04T00:00Z", **TRIP))
        assert [mail.subject[-17:] for mail in deliver()] == ["New forced outage"]
    (mail,) = deliver()
    assert (
        mail.subject == "Earlier notices were loaded: 120 changes" and "And 20 more." in mail.body
    )


def test_the_summary_of_a_load_that_was_killed_still_goes_out(subscribe, deliver, clock):
    subscribe()
    Backfill.objects.create(name="killed", renewed_at=timezone.now(), has_news=False)
    store(outage(**TRIP))
    assert deliver() == []
    clock.shift(timedelta(minutes=31))
    assert len(deliver()) == 1


def test_a_mail_names_nothing_that_is_confidential_when_it_is_sent(
    owner, subscribe, deliver, clock
):
    subscribe("/outages/", often="daily")
    owner.publish(upload("A76", mrid="load"), upload("A78b", assets=[asset(SECRET_LINE)]))
    owner.publish(upload("A78b", mrid="later", assets=[asset(LINE)]))
    deliver()
    Resource.objects.filter(code=LINE).update(restricted=True)
    clock.shift(timedelta(days=1))
    (mail,) = deliver()
    assert mail.body.count("Restricted asset") == 2 and "2 changes" in mail.subject


def test_without_the_setting_there_is_no_form(owner, settings):
    settings.ALERTS = False
    assert "Alert me" not in Visitor().open("/outages/")
    assert Visitor().open("/alerts/new/").status == 404


@pytest.mark.parametrize("query", ["area=Mars", "colour=red", "tz=Moon", "kind=network&min_mw=1"])
def test_a_bad_filter_is_named(query):
    page = Visitor().open(f"/alerts/new/?{query}")
    assert page.status == 400 and query.split("&")[-1].partition("=")[0] in page


@pytest.mark.parametrize("email", ['"\\v"@example.org', "=?utf-8?q?=76?=@example.org"])
def test_an_address_that_is_decoded_in_sending_is_refused(owner, deliver, email):
    assert "Enter the address plainly" in ask(FORCED, email) and deliver() == []


def test_nothing_crowds_news_out_of_a_digest(owner, subscribe, deliver, clock, monkeypatch):
    monkeypatch.setattr("portal.messaging.alerts.composing.LISTED_IN_MAIL", 2)
    subscribe("/outages/?planned=true", often="daily")
    page = subscribe(often="daily")
    store(*(outage(mrid=f"old-{n}", end="2026-03-04T00:00Z", **TRIP) for n in range(3)))
    owner.publish(*(upload(mrid=f"planned-{n}") for n in range(3)), upload(**TRIP))
    deliver()
    page.press("Unsubscribe")
    clock.shift(timedelta(days=1))
    assert sorted(mail.subject for mail in deliver()) == [
        "Earlier notices were loaded: 3 changes",
        "Your daily digest: 1 change",
    ]


def test_each_digest_of_an_address_keeps_its_own_hour(owner, subscribe, deliver, clock):
    subscribe("/outages/?planned=true&tz=Europe/Lisbon", often="daily")
    subscribe(f"{FORCED}&tz=Europe/Helsinki", often="daily")
    for document in (upload(mrid="planned"), upload(**TRIP)):
        owner.publish(document)
        deliver()
    for hour, said in (("05", "forced"), ("07", "planned")):
        clock.move_to(at(f"2026-03-03T{hour}:00Z"))
        assert [f"New {said} outage" in mail.body for mail in deliver()] == [True]


def test_a_mirrors_news_does_not_wait_for_an_import(subscribe, deliver):
    subscribe()
    with loading_history():
        news = outage(created=f"{timezone.now():%FT%TZ}", **TRIP)
        list(import_documents([Source("001.xml", news, mirrored=True)]))
        assert len(deliver()) == 1


@pytest.mark.parametrize("cut", [1, 30], ids=["its alert", "its secret"])
def test_an_unsubscribe_link_that_was_cut_says_so(owner, subscribe, deliver, cut):
    subscribe()
    owner.publish(upload(**TRIP))
    whole = deliver()[0].message()["List-Unsubscribe"].strip("<> \n")
    address = whole[:-1] if cut == 1 else whole[: whole.index("/end/") - cut] + "/end/?alert=1"
    visitor = Visitor()
    for page in (visitor.open(address), Screen(visitor.client, visitor.client.post(address))):
        assert page.status == 404 and "This link is not valid" in page
        assert "unsubscribed" not in page and "deleted" not in page
    assert Subscription.objects.exists()


def test_after_unsubscribing_no_page_promises_that_earlier_links_work(owner, deliver):
    for _ in range(3):
        ask(FORCED)
    earlier = link_in(deliver()[0])
    Visitor().open(earlier).press("Delete")
    page = ask(FORCED)
    assert deliver() == [] and Visitor().open(earlier).status == 404
    assert "earlier" not in page and "ask again tomorrow" in page


@pytest.mark.parametrize(
    ("evening", "sevens"),
    [
        ("2026-03-27T20:00Z", ["2026-03-28T06:00Z", "2026-03-29T05:00Z", "2026-03-30T05:00Z"]),
        ("2026-10-23T20:00Z", ["2026-10-24T05:00Z", "2026-10-25T06:00Z", "2026-10-26T06:00Z"]),
    ],
    ids=["spring", "autumn"],
)
def test_a_digest_comes_at_seven_across_a_clock_change(
    owner, subscribe, deliver, clock, evening, sevens
):
    clock.move_to(at(evening))
    subscribe(often="daily")
    for seven in sevens:
        owner.publish(upload(mrid=seven, **TRIP))
        assert deliver() == []
        clock.move_to(at(seven) - timedelta(minutes=1))
        assert deliver() == []
        clock.move_to(at(seven))
        assert [mail.subject for mail in deliver()] == ["Your daily digest: 1 change"]


@pytest.mark.parametrize(
    ("query", "warning"),
    [
        ("area=BE", ""),
        ("type=A78", ""),
        ("area=BE&min_mw=100", "The threshold goes by one unit"),
        ("type=A78,A80&min_mw_in_period=100", "The threshold goes by one unit"),
        ("type=A78,A79&min_mw=100", "This alert can match nothing"),
        ("out_area=BE&min_mw=0", "This alert can match nothing"),
        (f"resource={LINE}&min_mw=100", "This alert can match nothing"),
        ("type=A78&fuel=B14", "This alert can match nothing"),
    ],
)
def test_the_form_warns_of_what_a_threshold_leaves_out(owner, query, warning):
    page = Visitor().open(f"/alerts/new/?{query}")
    shown = page.root.xpath("string(//form/p[@class='note warn'])")
    assert page.status == 200 and shown.startswith(warning) and bool(shown) == bool(warning)


def test_the_unsubscribe_page_names_the_address_and_a_cut_link_points_to_the_mail(subscribe):
    path = subscribe().path
    page = Visitor().open(f"{path}end/?alert={Subscription.objects.get().id}")
    assert "trader@example.org will no longer hear of" in page
    cut = Visitor().open(Visitor().client.get(path[:-6])["Location"])
    assert "in the latest mail" in cut and "Alert me" not in cut


def test_failed_deliveries_show_the_last_error(owner, operator, subscribe, deliver, settings):
    subscribe()
    settings.EMAIL_BACKEND = "django.core.mail.backends.smtp.EmailBackend"
    settings.EMAIL_HOST, settings.EMAIL_PORT = "127.0.0.1", free_port()
    owner.publish(upload(**TRIP))
    deliver()
    page = operator.open("/admin/documents/message/?state=failed")
    assert "refused" in page.root.xpath("string(//td[@class='field-last_error'])")
