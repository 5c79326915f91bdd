"""ACER's urgent market messages, from files."""

from itertools import permutations
from xml.sax.saxutils import escape

import pytest
from django.core.management import CommandError, call_command

from documents.models import CreditedFeed, Party, Revision
from ingest.checking import check
from tests.support.actions import (
    get,
    in_every_order,
    load_table,
    out,
    read,
    steps_of,
    store,
    undone,
)
from tests.support.files import unzipped
from tests.support.reference import schema_errors
from tests.support.samples import BE, END, FR, PLANT, START, UNIT, outage
from tests.support.umm_samples import atom, border, cdata, inline, rss, thread, umm
from tests.support.walking import body

pytestmark = pytest.mark.django_db
NOON = "2026-03-02T12:00Z"
TWO = umm("a", remarks="Arrêt &amp; essai"), umm("b", eic=None, asset="Heath", available=900)
TABLE = (
    f"{PLANT},production,Gorse,B14,2000,FR,,",
    f"{UNIT},generation,Gorse 1,B14,1000,FR,,{PLANT}",
)


def outages(client, **query):
    return get(client, "outages/", status="all", **query)["results"]


SAVED = {
    "escaped": rss(*TWO),
    "cdata": rss(*TWO, held=cdata),
    "inline": rss(*TWO, held=inline),
    "escaped twice": rss(*TWO, held=lambda text: escape(escape(text))),
    "atom": atom(*TWO),
    "atom inline": atom(*TWO, held=lambda text: f"<div>{inline(text)}</div>"),
    "bare": TWO[0].partition("</UMM>")[0] + "</UMM><UMM>" + TWO[1].partition("<UMM>")[2],
    "utf-16": rss(*TWO).encode("utf-16"),
    "latin-1": rss(*TWO).replace('"?>', '" encoding="ISO-8859-1"?>', 1).encode("latin-1"),
    "inner latin-1": rss(*TWO).replace("UTF-8", "ISO-8859-1"),
    "joined": rss(TWO[0]) + rss(TWO[1]),
    "copied from a browser": "This XML file has no style.\n" + inline(rss(*TWO, held=str)),
    "saved as a page": f"<html><body><div>{inline(rss(*TWO))}</div></body></html>",
    "saved as a page of text": f"<html><body><pre>{escape(rss(*TWO))}</pre></body></html>",
}


@pytest.mark.parametrize("form", SAVED)
def test_every_form_of_a_feed_gives_the_same(load, client, form):
    summary = load(("feed.txt", SAVED[form]))
    assert (summary["stored"], summary["refusals"], out(client)) == (2, [], [500])
    assert load(("feed.xml", rss(*TWO)))["unchanged"] == 2


@pytest.mark.parametrize("version", "123")
def test_each_version_is_read_by_name_in_any_order(version):
    lines = umm(schema=f"ElectricitySchema_V{version}").replace("<UMM>", "<UMM>\n").split("\n")
    lines[3], lines[7] = lines[7], lines[3]
    notice = read("\n".join(lines).encode())
    assert (notice.mrid, notice.sender, notice.type) == (thread("gorse_1"), "A0000001X.FR", "A80")
    assert notice.created_at.isoformat() == "2026-02-01T09:00:00+00:00"
    assert (notice.peak_mw(), notice.series[0].fuel, notice.reasons[0].code) == (400, "B14", "B19")


def test_the_last_second_of_an_hour_is_the_hour_and_the_lowest_power_counts():
    intervals = [(START, "2026-03-02T11:59:59Z", 600), (NOON, END, 700), (NOON, END, 100)]
    steps = steps_of(read(umm(intervals=intervals).encode()))
    assert [step[2] for step in steps] == [600, 100] and steps[0][1] == steps[1][0] == NOON


def test_a_unit_without_an_eic_is_its_participant_and_name(load, client):
    other = "<c:name>Heath Power</c:name>"
    same = umm("a", eic=None), umm("b", eic=None, asset="GORSE  1", available=500)
    load(("f.xml", rss(*same, umm("c", eic=None, participant=other, end=NOON, available=1000))))
    assert len({one["series"][0]["unit"]["code"] for one in outages(client)}) == 2
    assert out(client) == [500]


DAMAGED = {
    "cut": escape(umm("x")[:600]),
    "no message": "See our site.",
    "stray ampersand": "A & B " + escape(umm("x")),
    "bad byte": escape(umm("x", remarks="\udce9")),
    "decimal comma": escape(umm("x").replace(">600<", ">600,5<")),
    "twice": escape(
        umm("x").replace("<fuelType>", "<eventStatus>Dismissed</eventStatus><fuelType>")
    ),
    "entity": escape(umm("x").replace("?>", '?><!DOCTYPE a [<!ENTITY b "c">]>')),
    "deep": escape(umm("x", remarks="<a>" * 300 + "</a>" * 300)),
    "later schema": escape(umm("x", schema="ElectricitySchema_V4")),
}


@pytest.mark.parametrize("damage", DAMAGED)
def test_a_damaged_item_stops_no_other(load, damage):
    feed = rss(escape(TWO[0]), DAMAGED[damage], escape(TWO[1]), held=str)
    summary = load(("f.xml", feed.encode(errors="surrogateescape")))
    assert (summary["stored"], summary["refused"]) == (2, 1)
    assert summary["refusals"][0]["file"].endswith("f.xml[2]")


@pytest.mark.parametrize(
    ("feed", "cause"),
    [
        (rss(*TWO)[:-200], "cut short"),
        (rss(*TWO).replace("?>", "?><!DOCTYPE rss>", 1), "DOCTYPE"),
        (rss(*TWO).replace("<channel>", "<channel>" + "<a>" * 300), "256 deep"),
    ],
    ids=["cut", "doctype", "deep"],
)
def test_a_feed_has_the_limits_of_any_document(load, feed, cause):
    summary = load(("f.xml", feed))
    assert summary["stored"] == 0 and cause in summary["refusals"][0]["message"]


def test_gas_is_left_out_and_counted(load):
    summary = load(("f.xml", atom(umm(schema="GasSchema_V1"), umm(schema="GasSchema_V2"), TWO[0])))
    assert (summary["stored"], summary["skipped"], summary["refused"]) == (1, 2, 0)
    assert summary["notes"][0]["message"] == "Left out, as they are messages on gas: 2"


def test_what_does_not_fit_is_market_information():
    for message in (
        border("a", FR, BE, sender="10XBE-OTHER----1"),
        border("a", FR),
        umm(event="Other"),
        umm(schema="OtherSchema_V2"),
        umm(measure="GW"),
    ):
        notice = check("", message.encode()).notice
        assert notice.type == "B47" and "availableCapacity 600" in notice.reasons[0].text


def test_consumption_is_no_generation_and_hides_no_unit(load, client):
    load(("f.xml", rss(umm("pump", event="Consumption", available=0), umm())))
    assert out(client) == [400] and len(outages(client)) == 1


def test_a_plant_and_its_units_never_add_up(client):
    plant = umm("plant", eic=PLANT, asset="Gorse", installed=2000, available=1300).encode()
    unit = umm().encode()
    names_the_plant = outage(area=FR, points={1: 1000}, nominal=1000)
    for _ in in_every_order(plant, unit, names_the_plant):
        assert out(client) == [700]
        assert [one["type"] for one in outages(client, mrid=thread("plant"))] == ["A77"]

    steps = (lambda: store(plant, unit), lambda: load_table(",parent", *TABLE))
    for order in permutations(steps):
        with undone():
            for step in order:
                step()
            store(plant, umm("plant", 2, eic=PLANT, installed=2000, available=1200).encode())
            assert (out(client), Revision.objects.count(), len(outages(client))) == ([800], 3, 2)
            call_command("verify")

    store(plant, unit)  # Nothing says that one is a part of the other.
    assert out(client) == [1100]


def test_dismissed_only_cancels_on_the_highest_version(client, load):
    superseded = umm(version=1, status="Dismissed").encode()
    for _ in in_every_order(superseded, umm(version=2, available=300).encode(), superseded):
        assert (out(client), out(client, as_of="2026-02-01T12:00Z")) == ([700], [400])
        assert Revision.objects.count() == 2
    for _ in in_every_order(umm().encode(), superseded):
        assert [one["status"] for one in outages(client)] == ["cancelled"]
    store(umm().encode())
    assert load(("f.xml", rss(superseded.decode(), umm(version=2))))["stored"] == 1


def test_an_outage_that_also_comes_from_entsoe_counts_once(client):
    message = umm(end="2026-03-02T23:59:59Z").encode()
    for _ in in_every_order(message, outage(area=FR, nominal=1000, points={1: 100})):
        assert out(client) == [400]
        assert [one["source"] for one in outages(client, counts="true")] == ["umm"]


def test_a_border_has_its_direction_and_exports_are_valid(load, client, shared):
    plant = umm("plant", eic=PLANT)
    load_table(",parent", *TABLE)
    others = umm("c", status="Dismissed"), umm("d", event="Other"), border("e", BE, FR, eic=None)
    load(("f.xml", rss(border("line", FR, BE), plant, *TWO, *others)))
    ((series,),) = [one["series"] for one in outages(client, mrid=thread("line"))]
    assert (series["out_area"]["code"], series["in_area"]["code"]) == (FR, BE)
    assert [(step["available_mw"], step["installed_mw"]) for step in series["steps"]] == [
        (600, 1000)
    ]
    for kind, version in (("outages", "3:0"), ("outages", "4:2"), ("market-information", "1:0")):
        query = {"format": "xml", "status": "all", "version": version}
        packed = client.get(f"/api/v1/{kind}/export/", query).getvalue()
        files = unzipped(packed).values()
        assert len(files) == (6 if kind == "outages" else 1)
        assert [error for data in files for error in schema_errors(data)] == []
        assert load(("again.zip", packed))["stored"] == 0


def test_an_imports_credit_follows_its_data_as_text(client, tmp_path):
    (path := tmp_path / "f.xml").write_text(rss(umm(), border("line", FR, BE)))
    call_command("import", path)
    call_command("import", path, "--credit=A slip")
    call_command("import", path, "--credit=Łódź --> <b>", "--licence=https://terms.example/a--b")
    credit = "Łódź --> <b>. Licence: https://terms.example/a--b"
    assert CreditedFeed.objects.count() == 1
    (one,) = outages(client, type="A80")
    assert one["credit"] == credit
    assert check("", client.get(f"/api/v1/outages/{one['id']}/xml/").content).refusals == []
    total = client.get("/api/v1/availability/", {"area": "FR", "format": "csv"})
    assert total["X-Credit"].startswith("%C5%81%C3%B3d%C5%BA --> <b>.")
    assert credit in body(total)
    assert "X-Credit" not in client.get("/api/v1/availability/", {"area": "NL", "format": "csv"})
    assert "terms.example" in client.get("/api/v1/borders/FR/BE/")["X-Credit"]
    page = client.get(f"/outages/{one['id']}/").content.decode()
    assert '<a href="https://terms.example/a--b">Łódź --&gt; &lt;b&gt;</a>' in page
    with pytest.raises(CommandError, match="--licence"):
        call_command("import", path, "--credit=A", "--licence=javascript:alert(1)")


def test_an_import_says_once_that_new_messages_have_no_credit(tmp_path, capsys):
    def warnings(feed, *options):
        (path := tmp_path / "f.xml").write_text(feed)
        call_command("import", path, *options)
        return "".join(capsys.readouterr()).count("have no credit: 2. To give one")

    assert [warnings(rss(*TWO)), warnings(rss(*TWO))] == [1, 0]
    assert warnings(rss(umm("c"), umm("d")), "--credit=Gorse Grid") == 0


def test_a_page_has_its_own_credit_and_several_are_kept_apart(client, tmp_path):
    for message, credit in zip(TWO, ("Gorse Grid", "Heath Grid"), strict=True):
        (path := tmp_path / "f.xml").write_text(message)
        call_command("import", path, f"--credit={credit}")
    total = client.get("/api/v1/availability/", {"area": "FR", "format": "csv"})
    assert total["X-Credit"] == "Gorse Grid | Heath Grid"
    (one,) = outages(client, mrid=thread("b"))
    page = " ".join(client.get(f"/outages/{one['id']}/").content.decode().split())
    source = page.partition("<dt>Source</dt>")[2].partition("</dd>")[0]
    assert "Heath Grid" in source and "Gorse Grid" not in source
    assert "Gorse Grid. <br> Heath Grid." in page


def test_a_missing_eic_casts_no_doubt_on_the_figures():
    assert check("", umm(eic=None).encode()).flags == ["remit-no-eic"]


def test_a_participant_is_shown_by_its_name(client):
    id = store(umm(participant="<c:name>Gorse &amp;\n Sons</c:name><c:ace>A1.FR</c:ace>").encode())
    assert "Gorse &amp; Sons <code>A1.FR</code>" in client.get(f"/outages/{id}/").text
    store(umm("other", participant="<c:name>Other</c:name><c:ace>A1.FR</c:ace>").encode())
    assert {row["sender_name"] for row in outages(client)} == {"Gorse & Sons"}


@pytest.mark.parametrize("name", ["", "Our name"])
def test_a_message_never_names_a_provider(name):
    Party.objects.create(code="A0000001X.FR", name=name, is_provider=True)
    store(umm().encode())
    assert Party.objects.get(code="A0000001X.FR").name == name


def test_a_resource_table_corrects_the_totals_of_stored_messages(client):
    plant = umm("plant", eic=PLANT, asset="Gorse", installed=2000, available=1300)
    store(plant.encode(), umm().encode())
    assert out(client) == out(client, as_of="2026-02-15") == [1100]
    load_table(",parent", *TABLE)
    assert out(client) == out(client, as_of="2026-02-15") == [700]
    call_command("verify")


def test_an_absurd_size_is_flagged_and_can_be_left_out(client):
    store(umm(installed=900_000, available=0).encode())
    assert [row["flags"] for row in outages(client)] == [["nominal-implausible"]]
    assert (out(client), out(client, flag="-nominal-implausible")) == ([900_000], [0])
