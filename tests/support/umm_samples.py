"""ACER's urgent market messages, in feeds, and a platform that serves one."""

import hashlib
from xml.sax.saxutils import escape

from tests.support.samples import END, FR, START, UNIT
from tests.support.upstreams import Stub

RTE = "10XFR-RTE------Q"
SCHEMAS = "http://www.acer.europa.eu/REMIT/REMITUMM"
OWNER = "<c:name>Gorse Power</c:name><c:ace>A0000001X.FR</c:ace>"


def thread(name):
    return f"{name:_<25}"


def umm(
    name="gorse_1",
    version=1,
    *,
    status="Active",
    event="Production",
    start=START,
    end=END,
    published=None,
    installed=1000,
    available=600,
    intervals=None,
    zones=(FR,),
    eic=UNIT,
    asset="Gorse 1",
    participant=OWNER,
    schema="ElectricitySchema_V2",
    remarks="-",
    measure="MW",
):
    """A document of one message. `intervals` has a start, an end and the available MW of each."""

    def figures(mw):
        return (
            f"<unavailableCapacity>{installed - mw}</unavailableCapacity>"
            f"<availableCapacity>{mw}</availableCapacity>"
        )

    capacity = ""
    for first, last, mw in intervals or [(start, end, available)]:
        capacity += (
            f"<capacityInterval><intervalStart>{first}</intervalStart>"
            f"<intervalStop>{last}</intervalStop>{figures(mw)}</capacityInterval>"
        )
    if schema.endswith("V1"):
        capacity = figures(available)
    published = published or f"2026-02-0{version}T10:00:00.250+01:00"
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<REMITUrgentMarketMessages xmlns="{SCHEMAS}{schema}.xsd" xmlns:c="{SCHEMAS}CommonSchema_V1.xsd">
<UMM><messageId>{thread(name)}_{version:03}</messageId>
<event><eventStatus>{status}</eventStatus><eventType>{event} unavailability</eventType>
<eventStart>{start}</eventStart><eventStop>{end}</eventStop></event>
<unavailabilityType>Planned</unavailabilityType>
<publicationDateTime>{published}</publicationDateTime>
<capacity><unitMeasure>{measure}</unitMeasure>
<installedCapacity>{installed}</installedCapacity>{capacity}</capacity>
<unavailabilityReason>Foreseen Maintenance</unavailabilityReason><remarks>{remarks}</remarks>
<fuelType>Nuclear</fuelType>{"".join(f"<biddingZone>{zone}</biddingZone>" for zone in zones)}
<affectedAsset><c:name>{asset}</c:name>{f"<c:eic>{eic}</c:eic>" if eic else ""}</affectedAsset>
<marketParticipant>{participant}</marketParticipant></UMM></REMITUrgentMarketMessages>"""


def border(name, *zones, sender=RTE, **values):
    participant = f"<c:name>Grid</c:name><c:eic>{sender}</c:eic>"
    values = {"eic": "10T-XX-YY-000011", "asset": "Gorse-Heath"} | values
    return umm(name, event="Transmission", zones=zones, participant=participant, **values)


def cdata(document):
    return f"<![CDATA[{document}]]>"


def inline(document):
    return document.partition("?>")[2]


def rss(*documents, held=escape):
    items = [
        f"<item><title>T</title><description>{held(d)}</description></item>" for d in documents
    ]
    return f'<?xml version="1.0"?>\n<rss version="2.0"><channel>{"".join(items)}</channel></rss>'


def atom(*documents, held=cdata):
    entries = [f"<entry><summary>{held(document)}</summary></entry>" for document in documents]
    return f'<feed xmlns="http://www.w3.org/2005/Atom">{"".join(entries)}</feed>'


class InformationPlatform(Stub):
    """It serves `feed`, and keeps each request's headers and each answer's status."""

    def __init__(self):
        super().__init__()
        self.feed, self.headers, self.statuses = rss(), [], []

    def serve(self, request, query):
        tag = f'"{hashlib.sha256(self.feed.encode()).hexdigest()}"'
        unchanged = request.headers["If-None-Match"] == tag
        self.headers.append(request.headers)
        self.statuses.append(304 if unchanged else 200)
        headers = {"ETag": tag, "Last-Modified": "Thu, 05 Feb 2026 10:00:00 GMT"}
        return self.statuses[-1], headers, b"" if unchanged else self.feed.encode()
