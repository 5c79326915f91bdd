"""A mirror of a feed of ACER's messages, which has no history."""

import io
from datetime import timedelta
from types import SimpleNamespace

import openpyxl
import pytest
import time_machine
from django.core.management import CommandError, call_command
from django.forms import modelform_factory
from django.http import QueryDict
from lxml import html

from documents.models import CreditedFeed, Revision, Upstream
from documents.queries.origins import feed_coverage
from ingest import tasks
from ingest.mirror import client as mirror_client
from ingest.mirror.choices import MirrorChoices
from ingest.mirror.freshness import in_words
from portal.operator.delivery import MirrorAdmin, UpstreamForm
from portal.wording.caveats import Caveats
from tests.support.actions import at, get, out
from tests.support.samples import BE, FR
from tests.support.umm_samples import InformationPlatform, rss, umm

pytestmark = pytest.mark.django_db
LICENCE = "https://terms.example/open"


@pytest.fixture
def stub(monkeypatch):
    no_waiting = SimpleNamespace(sleep=lambda seconds: None, monotonic=lambda: 0)
    monkeypatch.setattr(mirror_client, "time", no_waiting)
    with (
        time_machine.travel(at("2026-02-05T12:00Z")) as clock,
        InformationPlatform().running() as stub,
    ):
        stub.clock = clock
        add(stub.url, "--credit=Gorse Grid", f"--licence={LICENCE}")
        yield stub


def add(url, *options):
    call_command("mirror", f"--add={url}", "--protocol=umm", *options)


def pass_with(stub, *messages):
    stub.feed = rss(*messages)
    tasks.mirror_upstreams()
    stub.clock.shift(timedelta(minutes=5))
    return Upstream.objects.get()


def test_revisions_a_damaged_item_an_outage_of_the_feed_and_a_dismissal(stub, client):
    upstream = pass_with(stub, umm())
    assert out(client) == [400]
    assert feed_coverage(upstream) == ({FR}, at("2026-02-01T09:00Z"), [])
    pass_with(stub, umm())
    assert stub.statuses == [200, 304] and stub.headers[1]["If-Modified-Since"]
    assert stub.headers[0]["User-Agent"] == "Gridnotice"

    revised = umm(version=2, available=300), umm(status="Dismissed")
    upstream = pass_with(stub, umm("damaged")[:700], *revised)
    assert (out(client), upstream.refused, Revision.objects.count()) == ([700], 1, 2)

    dismissed = umm(version=2, available=300, status="Dismissed"), revised[1]
    stub.fault = lambda query: (503, {}, b"")
    assert "HTTP 503" in pass_with(stub, *dismissed).last_error and out(client) == [700]
    stub.fault = lambda query: None
    stub.clock.shift(timedelta(days=3))
    upstream = pass_with(stub, *dismissed)
    assert (upstream.last_error, feed_coverage(upstream).gaps) == ("", [])
    assert [one["status"] for one in get(client, "outages/", status="all")["results"]] == [
        "cancelled"
    ]
    call_command("verify")


def test_a_refusal_and_a_page_that_is_no_feed_are_said_plainly(stub):
    stub.fault = lambda query: (403, {}, b"<html>Browsers only</html>")
    assert "does not pass for a browser" in pass_with(stub).last_error and len(stub.asked) == 1
    stub.fault = lambda query: (200, {}, b"<html>Under repair</html>")
    upstream = pass_with(stub)
    assert "no messages" in upstream.last_error and feed_coverage(upstream) is None


def test_a_gap_longer_than_the_feeds_memory_is_reported(stub, client):
    pass_with(stub, umm())
    stub.clock.shift(timedelta(days=100))
    assert "gap" not in in_words(pass_with(stub, umm(), umm(version=2)))
    stub.clock.shift(timedelta(days=100))
    upstream = pass_with(stub, umm("later", published="2026-06-01T00:00:00Z"))
    assert "There is a gap from 2026-05-16T12:05" in in_words(upstream)
    assert in_words(upstream).startswith("Incomplete.")
    assert "from 2026-05-16 to 2026-06-01 may be missing" in client.get("/").content.decode()


def test_the_credit_can_be_corrected_and_outlasts_the_mirror(stub, client):
    pass_with(stub, umm())
    add(stub.url)
    assert Upstream.objects.get().licence == LICENCE
    add(stub.url, "--credit=Gorse Grid plc", f"--licence={LICENCE}")
    call_command("mirror", f"--remove={stub.url}")
    credit = f"Gorse Grid plc. Licence: {LICENCE}"
    (one,) = get(client, "outages/")["results"]
    assert one["credit"] == get(client, "availability/")["credit"] == credit
    for path in ("/api/v1/outages/export/?format=csv", f"/api/v1/outages/{one['id']}/xml/"):
        assert credit in client.get(path).getvalue().decode()
    page = client.get("/availability/?area=FR").content.decode()
    assert f'<a href="{LICENCE}">Gorse Grid plc</a>' in page
    assert page.count("Older outages may be missing") == 2  # By the total, and in the footer.


def test_only_such_a_feed_takes_a_credit_and_it_needs_one():
    url = "http://127.0.0.1:9/feed"
    with pytest.raises(CommandError, match=r"--credit: .* forbid republishing"):
        add(url)
    with pytest.raises(CommandError, match="--credit: Give one line"):
        add(url, "--credit=a\nb")
    with pytest.raises(CommandError, match="--credit: The protocol elexon takes none"):
        call_command("mirror", f"--add={url}", "--protocol=elexon", "--credit=a")

    form_class = modelform_factory(Upstream, UpstreamForm, fields=MirrorAdmin.fields[:-3])
    values = f"url={url}&protocol=umm&requests_per_minute=60"
    assert list(form_class(QueryDict(values)).errors) == ["credit"]
    assert form_class(QueryDict(f"{values}&credit=Gorse+Grid")).save().credit == "Gorse Grid"


@pytest.mark.parametrize("available", [930, 600, 500])  # Fingerprints must not decide the order.
def test_a_dismissal_without_a_new_date_leaves_the_past_alone(stub, client, tmp_path, available):
    active, dismissed = umm(available=available), umm(available=available, status="Dismissed")
    pass_with(stub, active)
    pass_with(stub, dismissed)
    dismissal = Revision.objects.latest("id")
    assert dismissal.published_at == dismissal.received_at
    assert out(client) == [0]

    for higher in ([], [umm(version=2, published="2026-02-05T12:08:00Z")]):
        pass_with(stub, dismissed, *higher)
        before = list(Revision.objects.order_by("id").values())
        (path := tmp_path / "f.xml").write_text(rss(dismissed, active))
        call_command("import", path)
        call_command("verify")
        call_command("rebuild")
        assert list(Revision.objects.order_by("id").values()) == before
        assert out(client, as_of="2026-02-05T12:03Z") == [1000 - available]


def test_a_dismissal_with_a_date_of_its_own_keeps_it(stub):
    pass_with(stub, umm())
    pass_with(stub, umm(status="Dismissed", published="2026-02-05T12:02:00Z"))
    assert Revision.objects.latest("id").published_at == at("2026-02-05T12:02Z")


def test_a_refusal_is_named_and_counted_until_the_feed_drops_it(stub, caplog):
    feed = umm(), umm("damaged")[:700]
    pass_with(stub, *feed)
    assert "Message 'damaged___________________001'" in caplog.text
    assert "export the file" not in caplog.text
    assert "refused 1 document" in in_words(pass_with(stub, *feed)) and stub.statuses[-1] == 304
    assert in_words(pass_with(stub, *feed)).startswith("Incomplete. Last success")
    stub.fault = lambda query: (503, {}, b"")
    assert pass_with(stub, *feed).refused == 1
    stub.fault = lambda query: None
    stub.clock.shift(timedelta(days=3))
    assert pass_with(stub, umm()).refused == 0
    assert in_words(pass_with(stub, umm())).startswith("Ok.")


def test_the_form_has_every_choice_and_the_credit_near_the_top():
    assert MirrorAdmin.fields[:4] == ("url", "protocol", "credit", "licence")
    assert set(MirrorChoices._fields) < set(MirrorAdmin.fields)


def test_a_feed_covers_its_zones_of_generation_but_not_in_a_gap(stub, client):
    def sums(day, area="FR"):
        return get(client, "availability/", area=area, start=f"{day}T00:00Z", end=f"{day}T12:00Z")

    pass_with(stub, umm())
    stub.clock.shift(timedelta(days=300))
    pass_with(stub, umm("later", published="2026-08-01T00:00:00Z"))
    CreditedFeed.objects.update(areas=[BE, FR])  # As if it had told of their border too.
    days = ("2025-12-01", "2026-07-01", "2026-12-01")
    assert [sums(day)["uncovered"] for day in days] == [[FR], [FR], []]
    assert sums("2026-12-01", "BE")["uncovered"] == [BE]

    stub.clock.shift(timedelta(days=1))
    assert (sums("2026-12-01")["stale"], sums("2026-12-01", "BE")["stale"]) == (["umm"], [])


def test_what_a_feed_lacks_is_said_once_for_two_outlooks(stub, client):
    pass_with(stub, umm())
    lack = "Older outages may be missing"
    query = {"start": "2026-03-01", "end": "2026-03-04", "compare": "2026-02-03"}
    page = html.fromstring(client.get("/availability/", query).content)
    lines = page.xpath("//p[contains(@class, 'caveats')]")
    assert lack in lines[0].text_content()
    assert sum(line.text_content().count(lack) for line in lines) == 1
    assert lack in client.get("/availability/", query | {"picture": "chart"}).text

    file = client.get("/api/v1/availability/table/", query | {"format": "xlsx"}).getvalue()
    sheets = openpyxl.load_workbook(io.BytesIO(file))
    assert str([list(sheet.values) for sheet in sheets]).count(lack) == 1
    lacking = Caveats(feeds_lack=lack)
    assert Caveats().worst_of(lacking.beyond(lacking)).feeds_lack == lack
