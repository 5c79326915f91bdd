import re

import pytest
from django.core.management import call_command
from time_machine import travel

from documents.formats.findings import RULES
from documents.formats.parsing import MAX_DOCUMENT_BYTES
from documents.models import AllocationState, Revision
from ingest.checking import check
from ingest.pipeline import Upload, import_documents, submit
from ingest.sources import Source, gather
from tests.ingest.rules.cases import BEFORE, FLAGS, GOOD, REVISIONS, UPLOADS
from tests.support import cast
from tests.support.actions import get, store
from tests.support.allocation_samples import allocation
from tests.support.other_samples import configuration, network
from tests.support.reference import CHECKOUT, schema_errors
from tests.support.samples import END, PLANT, REGISTER, START, UNIT, UNIT_2, outage, upload
from tests.support.source_samples import GB, as_json, extract, message, remit, row, unit_list
from tests.support.umm_samples import umm
from tests.support.upstreams import said


def stored():
    return Revision.objects.count() + AllocationState.objects.count()


def rules_broken(provider):
    latest = provider.get("submissions/").json()["results"][0]
    return {finding["rule"] for finding in latest["findings"]}


@pytest.mark.parametrize("rule", UPLOADS | REVISIONS)
def test_a_rule_refuses_and_accepts(owner, rival, rule):
    code, good, bad = (UPLOADS | REVISIONS)[rule]
    if rule in REVISIONS:
        owner.publish(*BEFORE)
    before = stored()
    ack = owner.send(bad)
    assert (ack.status, ack.codes[0], stored()) == (422, "A02", before)
    assert rule in rules_broken(owner)
    assert code == RULES[rule].code
    assert code in ack.codes[1:]
    assert re.fullmatch(r"Line \d+: .+\.", ack.texts[ack.codes.index(code)])
    owner.publish(good)
    assert stored() > before


def test_every_acknowledgement_and_good_upload_fits_its_schema(shared, owner):
    for _, good, bad in UPLOADS.values():
        assert schema_errors(good) == []
        assert schema_errors(owner.send(bad).xml) == []


@pytest.mark.parametrize("rule", FLAGS)
@pytest.mark.parametrize("flagged", [False, True])
def test_a_flag_does_not_refuse(owner, client, time_machine, rule, flagged):
    time_machine.move_to("2026-03-01T00:00Z")
    id = owner.publish(FLAGS[rule][flagged])
    assert get(client, f"outages/{id}/")["flags"] == ([rule] if flagged else [])


def noted(client, **given):
    """The notes on an upload, beside another provider's notice on the first unit."""
    provider = cast.owner(client)
    store(outage(sender=cast.rival(client).party.code))
    provider.publish(upload(**given))
    return sorted(rules_broken(provider) & {"overlaps-notice", "looks-like-anothers"})


def imported(client, *documents):
    return get(client, f"outages/{store(*documents)}/")["flags"]


def uploaded(client, *timed):
    """The flags of the last of some uploads, each with its time."""
    provider = cast.owner(client)
    for moment, document in timed:
        with travel(moment, tick=False):
            id = provider.publish(document)
    return Revision.objects.current().get(document=id).flags


def submitted(client, document):
    return list(submit(Upload(cast.owner(client).party, document)).flags)


def beside_a_long_action(client, end):
    day_two = network(mrid="2", created="2026-03-04T00:00:00Z")
    id = store(day_two, network(series=[{}, {"id": 2, "end": end, "points": {1: 5}}]))
    return get(client, f"network/{id}/")["flags"]


def refused(*sources):
    return [f.rule.id for outcome in import_documents(sources) for f in outcome.refusals]


def table(data):
    return refused(Source("t.csv", data, table=True))


def opened(folder, exists):
    if exists:
        (folder / "a.xml").write_bytes(GOOD)
    return refused(*gather([folder / "a.xml"]))


def of_remit(**fields):
    return check("", as_json(remit(**fields))[1:-1]).flags


def of_row(folder, **cells):
    (folder / "a.csv").write_text(extract(row(**cells)))
    return [flag for piece in gather([folder]) for flag in check("", piece.data).flags]


# Each gives the rules broken by a file that keeps this one, and by one that does not.
OTHERS = {
    "too-large": lambda bad, **_: (
        check("", GOOD.ljust(MAX_DOCUMENT_BYTES + 1 if bad else 10**6)).flags
    ),
    "too-complex": lambda bad, **_: (
        check("", GOOD.replace(b" xmlns=", b' xmlns:a="%s" xmlns=' % (b"a" * (500 + bad)))).flags
    ),
    "portal-fault": lambda bad, **_: refused(
        Source("a\ud800" if bad else "a", GOOD), Source("b", GOOD)
    ),
    "file-unreadable": lambda bad, folder, **_: opened(folder, not bad),
    "no-data": lambda bad, **_: (
        check("", said(200, "No matching data found")[2] if bad else GOOD).flags
    ),
    "remit-unreadable": lambda bad, **_: of_remit(eventStatus="Perhaps" if bad else "Inactive"),
    "remit-figures-disagree": lambda bad, **_: of_remit(unavailableCapacity=600 + bad),
    "remit-assumed": lambda bad, **_: of_remit(fuelType="Magic" if bad else "Fossil Gas"),
    "remit-no-eic": lambda bad, **_: check("", (umm(eic=None) if bad else umm()).encode()).flags,
    "remit-profile": lambda bad, **_: of_remit(
        outageProfile=[{"startTime": f"2026-03-02T00:0{int(bad)}Z", "endTime": END, "capacity": 5}]
    ),
    "remit-ends-before-start": lambda bad, **_: of_remit(
        eventEndTime="2026-03-01T23:59Z" if bad else START
    ),
    "remit-interconnector": lambda bad, **_: of_remit(assetId="I_IEG-LINK1" if bad else "T_RIV-1"),
    "unit-list": lambda bad, **_: (
        check("", unit_list({"T_RIV-1": None})[: -1 if bad else None]).flags
    ),
    "nominal-implausible": lambda bad, client, **_: imported(client, outage(nominal=10_000 + bad)),
    "above-register": lambda bad, client, **_: imported(
        client, configuration(plant=PLANT, unit=UNIT), outage(nominal=600 + bad)
    ),
    "possible-copy": lambda bad, client, **_: imported(
        client, message(affectedUnitEIC=UNIT_2 if bad else UNIT), outage(area=GB)
    ),
    "extract-row": lambda bad, folder, **_: of_row(folder, Available="1,5" if bad else "1.5"),
    "extract-assumed": lambda bad, folder, **_: of_row(
        folder, AssetType=None if bad else "PRODUCTION"
    ),
    "extract-no-power": lambda bad, folder, **_: of_row(folder, Available="" if bad else 0),
    "extract-time-zone": lambda bad, folder, **_: of_row(folder, TimeZone="CET" if bad else "UTC"),
    "publication-unknown": lambda bad, folder, **_: of_row(
        folder,
        VersionPublication=f"2025-{10 if bad else 11}-06 10:00:00",
        UpdateTime="2025-06-01 10:00:00",
    ),
    "table-unreadable": lambda bad, **_: table(
        REGISTER.replace(b"kind", b"sort" if bad else b"Kind")
    ),
    "table-cell": lambda bad, **_: table(REGISTER.replace(b"2000", b"2.000" if bad else b"2.0")),
    "created-after-end": lambda bad, client, **_: imported(
        client, outage(created=f"2026-03-03T00:00:0{int(bad)}Z")
    ),
    "created-in-future": lambda bad, client, **_: imported(
        client, outage(created=f"{2026 + 900 * bad}-02-01T00:00:00Z", end="2999-01-01T00:00Z")
    ),
    "planned-after-start": lambda bad, client, **_: uploaded(
        client, (f"2026-03-02T01:00:0{int(bad)}Z", upload())
    ),
    "extended-after-end": lambda bad, client, **_: uploaded(
        client,
        (START, upload()),
        (f"2026-03-03T01:00:0{int(bad)}Z", upload(revision=2, end="2026-03-04T00:00Z")),
    ),
    "period-not-a-year": lambda bad, **_: (
        check("", network("B07", end=f"2026-12-{30 if bad else 31}T23:00Z", resolution="P1D")).flags
    ),
    "measure-far-off": lambda bad, client, **_: uploaded(
        client, ("2026-01-31T23:59Z" if bad else "2026-02-01T00:00Z", network())
    ),
    "auction-times": lambda bad, client, **_: submitted(
        client, allocation(bidding=("2026-03-01T08:00Z", f"2026-03-01T10:0{int(bad)}Z"))
    ),
    "possibly-replaced": lambda bad, client, **_: beside_a_long_action(
        client, "2026-03-02T12:00Z" if bad else END
    ),
    "overlaps-notice": lambda bad, client, **_: noted(
        client, mrid="other", unit=UNIT if bad else UNIT_2
    ),
    "looks-like-anothers": lambda bad, client, **_: noted(client, unit=UNIT if bad else UNIT_2),
    "revision-contested": lambda bad, client, **_: imported(
        client, outage(), outage(points={1: 400 + bad})
    ),
}


@pytest.mark.django_db
@pytest.mark.parametrize("rule", OTHERS)
@pytest.mark.parametrize("bad", [False, True])
def test_rules_of_files_and_imports(client, tmp_path, rule, bad):
    assert OTHERS[rule](bad, client=client, folder=tmp_path) == ([rule] if bad else [])


def test_no_rule_is_without_a_case():
    call_command("check")  # Loads every module that has rules.
    assert set(RULES) == {*UPLOADS, *REVISIONS, *FLAGS, *OTHERS}


def test_the_manual_lists_every_rule():
    call_command("check")
    page = (CHECKOUT / "docs/rules.md").read_text()
    listed = sorted(line for line in page.splitlines() if re.match(r"\| `[a-z-]+` \| A\d\d ", line))
    assert listed == sorted(
        f"| `{rule.id}` | {rule.code} | {rule.effect.name.lower()} | {rule.title}. |"
        for rule in RULES.values()
    )
