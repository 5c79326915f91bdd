"""An import refuses what could be misread, and flags what is only untidy."""

from decimal import Decimal

import pytest

from ingest.checking import check
from tests.support.actions import at, read
from tests.support.samples import END, START, outage

GOOD = outage(status="A09")
CURVE = b"<curveType>A03</curveType>\n"


@pytest.mark.parametrize(
    ("old", "new", "flag"),
    [
        (CURVE, CURVE + b"<comment>fine</comment>", "element-unexpected"),
        (CURVE, CURVE + CURVE, "element-unexpected"),
        (b"Measurement_Unit", b"Measure_Unit", "element-unexpected"),
        (b"<process.processType>A26</process.processType>", b"", "element-missing"),
        (b' codingScheme="A01"', b"", "value-format"),
        (b">400<", b">4E2<", "value-format"),
        (b">A03<", b">a03<", "value-format"),
        (START.encode(), b"2026-03-02T00:00:00Z", "value-format"),
        (START.encode(), b"2026-03-02T01:00+01:00", "value-format"),
        (END.encode(), b"2026-03-02T24:00Z", "value-format"),
        (b"10:00:00Z", b"10:00:00", "value-format"),
        (b"10:00:00Z", b"10:00:00.250Z", "value-format"),
        (b">00:00:00Z<", b">00:00:00<", "time-without-zone"),
    ],
)
def test_untidy_documents_keep_their_meaning(old, new, flag):
    checked = check("", GOOD.replace(old, new))
    assert checked.flags == [flag]
    assert checked.refusals == []
    assert checked.notice == read(GOOD)


def test_elements_out_of_order_are_read():
    checked = check("", GOOD.replace(CURVE, b"").replace(b"<businessT", CURVE + b"<businessT"))
    assert (checked.flags, checked.notice) == (["element-order"], read(GOOD))


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        (b"docStatus", b"docstatus", "Write docStatus"),
        (b"docStatus", b"state", "does not belong here"),
        (b"<docStatus>", b'<docStatus xmlns="">', "another namespace"),
        (b"Available_Period", b"Period", "does not belong here"),
        (CURVE, CURVE + b"<curveType>A01</curveType>", "only once"),
        (CURVE, b"", "curveType: is missing"),
        (b">400<", b">400,5<", "decimal point"),
        (b">400<", b">NaN<", "not a number"),
        (b">400<", b"><", "not a number"),
        (b">400<", b">" + b"9" * 40 + b"<", "40 digits"),
        (b'unit="MAW"', b'unit="KWT"', "Convert it"),
        (b">MAW<", b">KWT<", "Use MAW"),
        (b">A09<", b">A02<", "A05 (Active)"),
        (b">A03<", b">A04<", "A01 (Fixed blocks)"),
        (b"2026-03-02T00:00Z", b"2026-02-30T00:00Z", "that exists"),
        (b"2026-03-02T00:00Z", b"0026-03-02T00:00Z", "before 1900"),
        (b"2026-03-02T00:00Z", b"2026-03-02T00:00:30Z", "whole minute"),
        (b"PT60M", b"PT0M", "duration"),
        (b"<revisionNumber>1", b"<revisionNumber>1000", "1 to 999"),
        (b">notice-1<", b"> <", "blank"),
    ],
)
def test_what_could_be_misread_is_refused(old, new, words):
    refusals = check("", GOOD.replace(old, new)).refusals
    assert any(words in finding.text for finding in refusals), refusals


def test_series_times_with_an_offset_become_utc():
    shifted = GOOD.replace(b"time>00:00:00Z</start", b"time>00:30:00+01:00</start")
    assert read(shifted).series[0].start_at == at("2026-03-01T23:30Z")


def test_an_empty_nominal_power_is_unknown():
    assert read(outage(nominal="")).series[0].nominal_mw is None


def test_quantities_are_exact():
    notice = read(outage(points={1: "0.1000000000000001"}, nominal="0.3"))
    assert notice.peak_mw() == Decimal("0.1999999999999999")
