"""Reading what a page offers for download."""

import csv
import io

import feedparser
import openpyxl
import vobject
from lxml import html


def content(client, address):
    response = client.get(address)
    assert response.status_code == 200
    return b"".join(response.streaming_content) if response.streaming else response.content


def offered(client, path, query):
    """What each link in a page's download menu gives."""
    page = html.fromstring(client.get(path, query).text)
    links = {
        a.text: content(client, a.get("href"))
        for a in page.xpath("//*[contains(@class, 'links')]/a")
    }
    return page, links


def table(data):
    return list(csv.DictReader(io.StringIO(data.decode("utf-8-sig"), newline="")))


def sheet(data):
    return list(openpyxl.load_workbook(io.BytesIO(data)).active.iter_rows())


def events(data):
    return vobject.readOne(data.decode()).contents.get("vevent", [])


def entries(data):
    feed = feedparser.parse(data)
    assert (feed.bozo, feed.version) == (False, "atom10")
    return feed.entries
