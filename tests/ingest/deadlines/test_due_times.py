"""Worked out from the rules with a calendar, and not from the code."""

import pytest

from documents.formats.items import ITEMS
from documents.formats.periods import iso
from ingest.checking import check
from ingest.deadlines.due_times import UNREGULATED, DeadlinePolicy, Lead, due
from tests.support.allocation_samples import allocation

USUAL = DeadlinePolicy("TARGET", UNREGULATED)


def worked_out(item="offered_capacity", policy=USUAL, **fields):
    (instance,) = check("", allocation(**fields)).document.instances
    return due(ITEMS[item], instance, policy)


def closing(gate):
    return ("2020-01-01T00:00Z", gate)


@pytest.mark.parametrize(
    ("contract", "zone", "gate", "expected"),
    [
        ("A01", "CET", "2026-06-10T09:00Z", "2026-06-10T08:00Z"),
        ("A01", "CET", "2026-03-29T01:30Z", "2026-03-29T00:30Z"),  # An hour is an hour.
        ("A01", "EET", "2026-10-25T01:30Z", "2026-10-25T00:30Z"),
        ("A02", "CET", "2026-06-08T09:00Z", "2026-06-07T09:00Z"),  # A Sunday is a day.
        ("A02", "CET", "2026-03-29T10:00Z", "2026-03-28T11:00Z"),  # Noon to noon in 23 hours.
        ("A02", "WET", "2026-03-29T11:00Z", "2026-03-28T12:00Z"),
        ("A02", "EET", "2026-10-25T10:00Z", "2026-10-24T09:00Z"),  # And in 25.
        ("A02", "UTC", "2026-10-25T10:00Z", "2026-10-24T10:00Z"),
        ("A02", "CET", "2026-03-30T00:30Z", "2026-03-29T01:30Z"),  # 02:30 does not exist.
        ("A02", "CET", "2026-10-26T01:30Z", "2026-10-25T00:30Z"),  # 02:30 comes twice.
        ("A03", "CET", "2026-06-11T12:00Z", "2026-06-09T12:00Z"),  # Thursday to Tuesday.
        ("A03", "CET", "2026-06-08T12:00Z", "2026-06-04T12:00Z"),  # Monday to Thursday.
        ("A03", "CET", "2026-06-07T12:00Z", "2026-06-04T12:00Z"),  # Sunday to Thursday.
        ("A03", "CET", "2026-04-07T12:00Z", "2026-04-01T12:00Z"),  # Over Easter.
        ("A03", "CET", "2027-03-30T12:00Z", "2027-03-24T13:00Z"),  # Easter and the clock change.
        ("A03", "WET", "2026-10-26T12:00Z", "2026-10-22T11:00Z"),
        ("A03", "EET", "2026-06-09T21:30Z", "2026-06-07T21:30Z"),  # Already Wednesday there.
        ("A03", "UTC", "2026-06-09T21:30Z", "2026-06-05T21:30Z"),
        ("A03", "CET", "2025-12-29T12:00Z", "2025-12-23T12:00Z"),  # Over Christmas.
        ("A03", "CET", "2026-05-04T12:00Z", "2026-04-29T12:00Z"),  # Over 1 May.
        ("A04", "CET", "2026-10-28T13:00Z", "2026-10-21T12:00Z"),
        ("A04", "CET", "2026-12-22T22:00Z", "2026-12-15T22:00Z"),
        ("A04", "CET", "2026-12-28T13:00Z", "2026-12-15T23:00Z"),  # The cap.
        ("A04", "EET", "2026-12-28T13:00Z", "2026-12-15T23:00Z"),  # It is Brussels' midnight.
        ("A04", "UTC", "2026-12-28T13:00Z", "2026-12-15T23:00Z"),
        ("A06", "CET", "2026-12-28T13:00Z", "2026-12-21T13:00Z"),
        ("A08", "CET", "2026-06-08T12:00Z", "2026-06-04T12:00Z"),
        ("A09", "WET", "2026-04-07T12:00Z", "2026-04-01T12:00Z"),
    ],
)
@pytest.mark.parametrize("item", ["offered_capacity", "already_allocated"])
def test_capacity_is_due_before_gate_closure(item, contract, zone, gate, expected):
    year = ("2026-12-31T23:00Z", "2027-12-31T23:00Z")
    found = worked_out(item, contract=contract, zone=zone, bidding=closing(gate), delivery=year)
    assert iso(found.at) == expected


def test_without_bidding_and_for_intraday_the_allocations_start_counts():
    assert (
        iso(worked_out(bidding=None).at)
        == iso(worked_out(contract="A07").at)
        == "2026-03-01T08:15Z"
    )


@pytest.mark.parametrize(
    "item", ["use_of_capacity", "auction_revenue", "congestion_income", "third_countries"]
)
def test_results_are_due_an_hour_after_the_allocation(item):
    assert iso(worked_out(item, contract="A04").at) == "2026-03-01T11:00Z"


def test_the_operator_chooses_holidays_and_unregulated_times():
    easter = {"contract": "A03", "bidding": closing("2026-04-07T12:00Z")}
    assert iso(worked_out(policy=DeadlinePolicy("none", {}), **easter).at) == "2026-04-03T12:00Z"
    assert iso(worked_out(policy=DeadlinePolicy("FR", {}), **easter).at) == "2026-04-02T12:00Z"
    sooner = DeadlinePolicy("TARGET", {"A06": Lead.parse("3 hours")})
    assert iso(worked_out(policy=sooner, contract="A06").at) == "2026-03-01T06:00Z"


def test_a_due_time_explains_itself():
    assert worked_out(contract="A03", bidding=closing("2026-04-07T12:00Z")).explanation == (
        "Article 11.1: for monthly capacity, 2 working days before gate closure, "
        "Tue 7 Apr 2026 14:00 CEST. Holidays not counted: 3 Apr, 6 Apr."
    )
