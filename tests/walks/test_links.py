"""Every link, download and feed of every public page, with a period, a zone and "as of" set.

It finds the pages among the routes, and reads only their markup, so it covers new ones too.
"""

import io
import json
import re
from decimal import Decimal
from urllib.parse import parse_qsl, urlsplit

import openpyxl
import pytest
from lxml import html

from documents.models import Identity
from portal.public.base import PublicPageView
from tests.support import walking
from tests.support.actions import at, store
from tests.support.allocation_samples import capacity
from tests.support.downloads import entries, events, table
from tests.support.files import unzipped
from tests.support.other_samples import information, network
from tests.support.samples import PLANT, UNIT, UNIT_2, outage

pytestmark = pytest.mark.django_db
START, END, AS_OF = "2026-03-10T00:00Z", "2026-03-11T00:00Z", "2026-03-10T12:00Z"
# Lisbon is on UTC in March. The calendar takes its period as a day.
PLACE = {
    "start": START[:-1],
    "end": END[:-1],
    "day": START[:10],
    "as_of": AS_OF[:-1],
    "tz": "Europe/Lisbon",
}
MARCH = {"start": "2026-03-02T00:00Z", "end": "2026-03-20T00:00Z"}
AFTERWARDS = "2026-03-15T00:00:00Z"
PAGES = [pattern for pattern, view in walking.routes() if view and issubclass(view, PublicPageView)]
ID = re.compile(r"/([a-z2-7]{24})/")


def one_of_each_kind(mrid, **fields):
    long_text = {"start": "2026-03-02T00:00:00Z", "end": "2026-03-20T00:00:00Z"}
    return [
        outage(mrid=mrid, points={1: 100, 25: 960}, **MARCH | fields),
        information(
            mrid=mrid,
            **long_text | {"announced": fields.get("created", "2026-02-01T10:00:00Z")} | fields,
        ),
        network("A90", mrid=mrid, **MARCH | fields, assets=[mrid]),
        capacity(mrid=mrid, auction=mrid, **MARCH | fields),
    ]


@pytest.fixture
def keys():
    """Of what was known at that time, among much that was not, or lies outside the period."""
    Identity.objects.create(about="Us", legal="Ours", privacy="Yours")
    known = [store(document) for document in one_of_each_kind("known")]
    store(*one_of_each_kind("known", revision=2, status="A09", created=AFTERWARDS))
    store(*one_of_each_kind("later", created=AFTERWARDS))
    store(
        outage(mrid="steady", unit=UNIT_2, business="A54", points={1: 700}, **MARCH),
        outage(mrid="steady", revision=2, unit=UNIT_2, points={1: 0}, created=AFTERWARDS, **MARCH),
        outage(mrid="over"),
        outage(mrid="unrated", unit="U", nominal=None, **MARCH),
        outage(mrid="undatable", created="2026-04-01T00:00:00Z", **MARCH),
        outage("A78", mrid="grid", **MARCH),
    )
    return [*known, PLANT, UNIT, "BE"]


def body_of(response):
    return b"".join(response.streaming_content) if response.streaming else response.content


def asked(href):
    return dict(parse_qsl(urlsplit(href).query))


def megawatts(text):
    return Decimal(re.search(r"([\d,.]+)\sMW", text)[1].replace(",", ""))


def own_part(page, xpath):
    """The live panel is about the moment alone, and market information goes beside outages."""
    apart = "ancestor::*[@id='live' or @id='drift']"
    return [one for one in page.xpath(xpath) if not one.xpath(apart)]


def shown(page, kind):
    """The notices of a kind on a page, each with the power that the page says it takes out."""
    found = {}
    for link in own_part(page, f"//main//a[starts-with(@href, '/{kind}/')]"):
        if id := ID.search(link.get("href")):
            row = next(link.iterancestors("tr"), link).text_content()
            found[id[1]] = megawatts(row) if "MW out" in row else None
    return found


def rows_in(response):
    """A download as a table, whatever its format."""
    data, type = body_of(response), response["Content-Type"]
    if "csv" in type:
        return table(data)
    if "sheet" in type:
        header, *rows = openpyxl.load_workbook(io.BytesIO(data)).active.values
        texts = [[f"{v:%Y-%m-%dT%H:%M}Z" if hasattr(v, "hour") else v for v in row] for row in rows]
        return [dict(zip(header, row, strict=False)) for row in texts]
    if "zip" in type:
        return [{"id": name.partition("-")[0]} for name in unzipped(data)]
    answer = json.loads(data)
    return answer.get("results") or [
        step for own in answer.get("series", ()) for step in own["steps"]
    ]


def check_notices(page, kind, rows):
    on_page = shown(page, kind)
    if on_page:
        assert {row["id"] for row in rows} == set(on_page)
    for id, mw in on_page.items():
        steps = [r for r in rows if r["id"] == id and r.get("unavailable_mw") not in (None, "")]
        inside = [r for r in steps if at(r["start"]) < at(END) and at(r["end"]) > at(START)]
        assert not steps or max(Decimal(r["unavailable_mw"]) for r in inside) == mw


def check_drift(page, rows):
    moves = page.xpath("//*[@id='drift']//tbody/tr/td[last()]/text()")
    assert moves == [f"{float(row['total_mwh']):,.0f} MWh" for row in rows[:0:-1]]


def check_zones(page, rows):
    out = [megawatts(title) for title in page.xpath("//table[@class='glance']//td/a/@title")]
    assert any(out) and out == [round(Decimal(row["unavailable_mw"])) for row in rows]


def check_briefing(page, rows):
    today = [row for row in rows if row["period"] == "today"]
    (total,) = page.xpath("//table[@class='net-changes']/tbody[1]/tr[1]/td[1]")
    change = "".join(total.xpath(".//b/text()")).replace("\N{MINUS SIGN}", "-").replace(",", "")
    assert abs(sum(Decimal(row["change_mw"]) for row in today) - Decimal(change or 0)) <= 1


def check_record(page, rows):
    shares = page.xpath("//*[@id='record']//tbody//strong/text()")
    assert [float(s[:-1]) for s in shares] == [float(row["percent_of_time"]) for row in rows]


def check_border(page, rows):
    cells = page.xpath("//td[@data-label='Lowest' or @data-label='Highest']/text()")
    on_page = {float(re.sub(r"[^\d.]", "", cell)) for cell in cells}
    values = [float(row["value"]) for row in rows]
    assert {min(values), max(values)} <= on_page <= set(values)


FIGURES = {
    "/drift/": check_drift,
    "/zones/": check_zones,
    "/briefing/": check_briefing,
    "/record/": check_record,
    "/borders/": check_border,
}


def check_download(page, href, response):
    text, kind = page.text_content(), href.split("/")[3]
    if "xml" in response["Content-Type"].replace("openxml", ""):
        assert b"<revisionNumber>1<" in response.content
        return
    if ID.search(href):
        assert response.json()["revision"] == 1
        return
    rows = rows_in(response)
    if kind == "changes":  # It is a subscription, which starts at the present.
        assert rows == [] and response.json()["cursor"]
        return
    if own := next((check for part, check in FIGURES.items() if part in href), None):
        own(page, rows)
    elif rows and "id" in rows[0]:
        check_notices(page, kind, rows)
    elif rows and "unavailable_mw" in rows[0]:
        peak = megawatts(text.partition("Peak")[2])
        assert sum(Decimal(row["unavailable_mw"]) for row in rows) == peak == 340
    assert (response.get("X-Undatable", "0") != "0") == ("may have been known" in text)
    assert response.get("X-Left-Out", "0") == "0" or "not in the total" in text


def check_page_link(client, page, link, target):
    words, kept = link.text_content().strip(), asked(link.get("href"))
    assert kept["tz"] == PLACE["tz"]
    if link.xpath("following-sibling::small[contains(., 'opens in the present')]"):
        assert "as_of" not in kept
        assert client.get(f"{link.get('href')}&as_of={AS_OF}").status_code == 404
    elif link.xpath("ancestor::*[@id='drift']") and "may have been known" in words:
        # These are the doubts of the outlook that the drift starts from.
        (first_outlook,) = page.xpath("//*[@id='drift']/p[@class='legend']/time/@datetime")
        assert at(kept["as_of"]) == at(first_outlook) < at(AS_OF)
        assert "History missing" in target.text_content()
    elif not words.startswith(("Back to the present", "As of then")):
        assert at(kept["as_of"]) == at(AS_OF)
    if count := re.fullmatch(r"(\d+) outages?", words):
        assert len(shown(target, "outages")) == int(count[1])
        assert (
            shown(target, "outages") == shown(page, "outages")
            or not shown(page, "outages")
            or link.xpath("ancestor::*[@id='live']")
        )
    has_period = page.xpath("//input[@name='start'][@type!='hidden'] | //nav[@aria-label='Move']")
    if has_period and link.xpath("parent::nav[@aria-label='Site']"):
        assert kept.get("day") == START[:10] or (kept["start"], kept["end"]) == (START, END)


def subscribed(client, href):
    data = body_of(client.get(href))
    if b"VCALENDAR" in data:
        return {
            (e.description.value.rpartition("\n")[2], e.status.value == "CANCELLED")
            for e in events(data)
        }
    return {(e.summary.rpartition(">")[2], e.title.startswith("Cancelled")) for e in entries(data)}


@pytest.mark.parametrize("pattern", PAGES)
def test_every_link_leads_to_the_same_notices_and_figures(client, keys, pattern):
    keys += ["FR"] * pattern.startswith("/borders/")
    answers = [client.get(address, PLACE) for address in walking.addresses(pattern, keys)]
    pages = [html.fromstring(answer.text) for answer in answers if answer.status_code == 200]
    assert pages, "Add a key that this page takes."
    feeds, seen, areas = set(), set(), 0
    for page in pages:
        for link in page.xpath("//a[starts-with(@href, '/')]"):
            href = link.get("href")
            if href in seen or href.startswith(("/backoffice", "/api/docs")):
                continue
            seen.add(href)
            if re.match(r"/areas/\w", href) and (areas := areas + 1) > 10:
                continue  # One page lists them all, with links that are all alike.
            response = client.get(href)
            assert response.status_code == 200, href
            if "atom" in response["Content-Type"] or "calendar" in response["Content-Type"]:
                feeds.add(href)
            elif "svg" in response["Content-Type"]:
                assert "As known at" in response.text
            elif href.startswith("/api/"):
                check_download(page, href, response)
            else:
                check_page_link(client, page, link, html.fromstring(response.text))

    summer = {"start": "2027-07-01T00:00Z", "end": "2027-07-02T00:00Z"}
    store(*(one for mrid in ("new", "revised", "off") for one in next_year(mrid, summer)))
    store(
        *next_year("revised", summer, revision=2),
        *next_year("off", summer, revision=2, status="A09"),
    )
    for href in feeds:
        assert subscribed(client, href) >= {
            ("Revision 1 of new.", False),
            ("Revision 2 of revised.", False),
            ("Revision 2 of off.", True),
        }, href


def next_year(mrid, times, **fields):
    to_the_second = {name: time.replace("Z", ":00Z") for name, time in times.items()}
    fields |= {"created": "2026-06-01T00:00:00Z", "mrid": mrid}
    return [
        outage(**times | fields),
        information(**to_the_second | fields, announced=fields["created"]),
        network("A90", **times | fields, assets=[mrid]),
        capacity(auction=mrid, **times | fields),
    ]
