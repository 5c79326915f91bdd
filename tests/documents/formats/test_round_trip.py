"""Writing and then reading changes nothing."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from documents.formats.envelope import Envelope
from documents.formats.outage import OUTAGE
from documents.formats.outage_notice import to_document
from documents.formats.writer import CannotWrite, write
from tests.support import strategies
from tests.support.actions import read
from tests.support.reference import schema_errors
from tests.support.samples import PORTAL, outage


def written(notice, version):
    return write(to_document(notice, version, Envelope(receiver=PORTAL)), OUTAGE, version)


@pytest.mark.parametrize("version", OUTAGE.versions)
@given(data=st.data())
def test_a_notice_reads_back_the_same(version, data):
    notice = data.draw(strategies.outages(version))
    again = read(written(notice, version))
    assert again == notice
    assert again.fingerprint() == notice.fingerprint()


@pytest.mark.parametrize("version", OUTAGE.versions)
@given(data=st.data())
def test_what_is_written_fits_the_official_schema(shared, version, data):
    assert schema_errors(written(data.draw(strategies.outages(version)), version)) == []


@pytest.mark.parametrize(
    ("mode", "element"), [("A78b", "installed_Quantity"), ("A78c", "quantity")]
)
def test_an_old_version_does_not_drop_figures(mode, element):
    with pytest.raises(CannotWrite, match=element):
        written(read(outage(mode)), "3:0")


def test_content_is_values_and_not_spelling():
    hourly = outage(curve="A01", points=dict.fromkeys(range(1, 25), "400.0"), version="3:0")
    later = outage(created="2026-02-02T10:00:00Z", status="A05")
    assert read(hourly).fingerprint() == read(later).fingerprint() == read(outage()).fingerprint()
    assert read(outage(points={1: 401})).fingerprint() != read(outage()).fingerprint()


def test_fingerprints_are_those_that_earlier_releases_stored():
    assert read(outage()).fingerprint() == "f0a25bf179b67d48907f0bb1cd509342"
