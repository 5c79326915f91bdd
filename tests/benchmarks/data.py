"""Outage documents shaped like the Transparency Platform's: version 3:0, with names.

There are 40 zones and 3,000 units, a third of them in one zone. A notice has five revisions on
average. Most last hours or days, one in fifty lasts months, and a few run until 2099.
"""

import base64
import csv
import io
import random
import zipfile
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from documents.formats.areas import AREAS
from documents.formats.localtime import DAY
from documents.formats.periods import HOUR, MINUTE
from ingest.demo.cast import code
from ingest.tables.files.layouts import RESOURCES

PORTAL, PROVIDER = "10X1001A1001A450", code("X", "BENCH")
_ZONES = [a for a in AREAS.values() if a.bidding_zone and not a.contains]
ZONES = sorted(_ZONES, key=lambda area: (area.short_name != "FR", area.short_name))[:40]
FUELS = ("B14", "B04", "B04", "B05", "B02", "B10", "B12", "B18", "B01", "B06")
STOCK = ("Yearly inspection", "Turbine overhaul", "Steam leak", "Fuel supply", "Low river flow")
_SYLLABLES = "bra ve lin tor mé sun dal ko rich an mont ri za pol el gard ny sto wick ur".split()  # noqa: SIM905


class Unit(NamedTuple):
    code: str
    name: str
    plant: str
    plant_name: str
    zone: str
    fuel: str
    mw: int


def _units():
    dice = random.Random(0)
    for plant in range(1000):
        name = "".join(dice.choices(_SYLLABLES, k=4)).capitalize()
        zone = ZONES[0] if plant % 3 == 0 else dice.choice(ZONES[1:])
        about = code("W", f"P{plant}"), name, zone.code, dice.choice(FUELS), dice.randint(100, 1500)
        yield from (Unit(code("W", f"{plant}U{n}"), f"{name} {n}", *about) for n in (1, 2, 3))


UNITS = list(_units())


def register(units):
    """A resource table, for uploads."""
    rows = [(*RESOURCES.required, "provider", "parent")]
    for u in units:
        rows.append((u.plant, "production", u.plant_name, u.fuel, 3 * u.mw, u.zone, PROVIDER, ""))
        rows.append((u.code, "generation", u.name, u.fuel, u.mw, u.zone, PROVIDER, u.plant))
    csv.writer(text := io.StringIO()).writerows(rows)
    return text.getvalue().encode()


_PLANT = "production_RegisteredResource"
_UNIT = f"{_PLANT}.pSRType.powerSystemResources"


def _tag(name, value, attribute="", depth=2):
    return f"{'  ' * depth}<{name}{attribute}>{value}</{name}>\n"


def _coded(name, value, depth=2):
    return _tag(name, value, ' codingScheme="A01"', depth)


def _subject(type, unit, dice):
    """The elements before a series' times, and those after them."""
    if type == "A78":
        other = dice.choice([zone.code for zone in ZONES if zone.code != unit.zone])
        line = dice.randrange(400)
        asset = _coded("mRID", code("T", f"L{line}"), 3) + _tag(
            "name", f"Line {line} 380 kV", depth=3
        )
        ends = _coded("in_Domain.mRID", other) + _coded("out_Domain.mRID", unit.zone)
        return ends, f"    <Asset_RegisteredResource>\n{asset}    </Asset_RegisteredResource>\n"
    names = [
        _coded(f"{_PLANT}.mRID", unit.plant),
        _tag(f"{_PLANT}.name", unit.plant_name),
        _tag(f"{_PLANT}.location.name", AREAS[unit.zone].name),
        _tag(f"{_PLANT}.pSRType.psrType", unit.fuel),
        *([_coded(f"{_UNIT}.mRID", unit.code), _tag(f"{_UNIT}.name", unit.name)] * (type == "A80")),
        _tag(f"{_UNIT}.nominalP", unit.mw * (1 if type == "A80" else 3), ' unit="MAW"'),
    ]
    return _coded("biddingZone_Domain.mRID", unit.zone), "".join(names)


def _document(created, mrid, number, type, forced, status, subject, start, end, levels, text):
    minutes, (first, last) = (end - start) // MINUTE, (at.isoformat()[:16] for at in (start, end))
    interval = f"<start>{first}Z</start>\n    <end>{last}Z</end>"
    stride = min(minutes, 900_000) // len(levels)
    points = "".join(
        f"      <Point>\n        <position>{1 + stride * n}</position>\n"
        f"        <quantity>{level}</quantity>\n      </Point>\n"
        for n, level in enumerate(levels)
    )
    state = f"  <docStatus>\n    <value>{status}</value>\n  </docStatus>\n" if status else ""
    return f"""<?xml version="1.0" encoding="UTF-8"?>
<Unavailability_MarketDocument xmlns="urn:iec62325.351:tc57wg16:451-6:outagedocument:3:0">
  <mRID>{mrid}</mRID>
  <revisionNumber>{number}</revisionNumber>
  <type>{type}</type>
  <process.processType>A26</process.processType>
  <createdDateTime>{created.isoformat()[:19]}Z</createdDateTime>
  <sender_MarketParticipant.mRID codingScheme="A01">{PORTAL}</sender_MarketParticipant.mRID>
  <sender_MarketParticipant.marketRole.type>A32</sender_MarketParticipant.marketRole.type>
  <receiver_MarketParticipant.mRID codingScheme="A01">{PORTAL}</receiver_MarketParticipant.mRID>
  <receiver_MarketParticipant.marketRole.type>A33</receiver_MarketParticipant.marketRole.type>
  <unavailability_Time_Period.timeInterval>
    {interval}
  </unavailability_Time_Period.timeInterval>
{state}  <TimeSeries>
    <mRID>1</mRID>
    <businessType>{"A54" if forced else "A53"}</businessType>
{subject[0]}    <start_DateAndOrTime.date>{first[:10]}</start_DateAndOrTime.date>
    <start_DateAndOrTime.time>{first[11:]}:00Z</start_DateAndOrTime.time>
    <end_DateAndOrTime.date>{last[:10]}</end_DateAndOrTime.date>
    <end_DateAndOrTime.time>{last[11:]}:00Z</end_DateAndOrTime.time>
    <quantity_Measure_Unit.name>MAW</quantity_Measure_Unit.name>
    <curveType>A03</curveType>
{subject[1]}    <Available_Period>
      <timeInterval>
    {interval}
      </timeInterval>
      <resolution>PT1M</resolution>
{points}    </Available_Period>
  </TimeSeries>
  <Reason>
    <code>{"B18" if forced else "B19"}</code>
{_tag("text", text) if text else ""}  </Reason>
</Unavailability_MarketDocument>
""".encode()


def _notice(dice, year):
    """The arguments of `_document` for each of its revisions."""
    unit, type = dice.choice(UNITS), dice.choices(("A80", "A77", "A78"), (88, 4, 8))[0]
    forced, luck = dice.random() < 0.45, dice.random()
    start = datetime(year, 1, 1, tzinfo=UTC) + HOUR * dice.randrange(365 * 24)
    if forced:
        start += MINUTE * dice.randrange(60)
        hours, created = dice.lognormvariate(2.6, 1), start + MINUTE * dice.randint(5, 70)
    else:
        hours = dice.uniform(2000, 13000) if luck < 0.036 else dice.lognormvariate(4, 1.1)
        created = start - timedelta(days=dice.lognormvariate(3, 1.2) % 1000)
    end = start + HOUR * (1 + int(hours))
    end = datetime(2099, 12, 31, tzinfo=UTC) if luck < 0.0005 else end
    mrid = base64.urlsafe_b64encode(dice.randbytes(16)).decode()[:22]
    own_words = f"Work order {dice.randrange(10**6)}: {dice.choice(STOCK).lower()}"
    text = dice.choices((None, dice.choice(STOCK), own_words), (2, 2, 1))[0]
    subject, count = _subject(type, unit, dice), min(1 + int(dice.expovariate(1 / 4.5)), 60)
    ending = dice.choices((None, None if forced else "A09", "A13"), (80, 19, 1))[0]
    for number in range(1, count + 1):
        steps = dice.choices((1, 2, 3, 6), (75, 15, 7, 3))[0]
        levels = [dice.choice((0, dice.randrange(unit.mw))) for _ in range(steps)]
        status = ending if number == count else None
        yield created, mrid, number, type, forced, status, subject, start, end, levels, text
        created += min(abs(end - created), 200 * DAY) * dice.uniform(0.02, 0.3) + MINUTE
        end += HOUR * dice.choice((0, 0, 1, 2, 6, 24))


def documents(years, each_year):
    """Names and bytes, each year's in the order of their publication."""
    for year in years:
        dice, revisions = random.Random(year), []
        while len(revisions) < each_year:
            revisions += _notice(dice, year)
        for number, revision in enumerate(sorted(revisions[:each_year])):
            yield f"{year}-{number:07}.xml", _document(*revision)


def write(path, years, each_year):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, content in documents(years, each_year):
            archive.writestr(name, content)
