import pytest
from django.core.files.uploadedfile import SimpleUploadedFile as File
from django.utils import timezone

from documents.models import Resource, ResourceEntry, Revision, Submission
from ingest.tables.resources.loading import import_table
from portal.backoffice.uploads import sending
from tests.support.allocation_samples import allocation, capacity
from tests.support.files import chosen, numbered, workbook
from tests.support.samples import BE, OWNER, PLANT, REGISTER, RIVAL, RIVAL_PLANT, UNIT, code, upload

NEW = code("98WFRESH")


def zipped(*documents):
    return File("all.zip", numbered(documents))


def test_check_only_shows_each_finding_under_its_line(editor):
    files = [File("bad.xml", upload(points={1: -5})), File("good.xml", upload())]
    page = editor.open("upload/").press("Check only", files=files)
    assert "1 of 2 would be rejected" in page
    (line,) = page.root.xpath("//div[contains(@class, 'faulty')]")
    assert "<quantity>-5</quantity>" in line.text_content()
    assert line.getnext().text_content().startswith("A46 quantity: '-5' has a sign")
    assert not Submission.objects.exists()


def test_a_zip_is_submitted_in_the_order_of_its_revisions(editor):
    archive = zipped(upload(revision=10), upload(revision=2, points={1: 1}), b"\xff\0 no XML")
    assert "1 of 3 rejected" in editor.open("upload/").press("Submit", files=archive)
    assert [revision.number for revision in Revision.objects.order_by("id")] == [2, 10]
    assert "0xFF is not valid" in editor.open("submissions/?result=rejected").follow(
        "all.zip/0002.xml"
    )


def test_too_many_documents_are_refused_before_any_is_sent(editor, monkeypatch):
    monkeypatch.setattr(sending, "MAX_DOCUMENTS", 1)
    page = editor.open("upload/").press("Submit", files=zipped(upload(), upload(mrid="2")))
    assert (page.status, Submission.objects.count()) == (413, 0)


def test_a_rejected_upload_is_mended_in_place(owner, editor):
    bad = (
        upload(points={1: -5}, mrid="née").decode().replace("UTF-8", "ISO-8859-1").encode("latin-1")
    )
    owner.send(bad)
    page = editor.open().follow("née")
    assert f"token {owner.token[:8]}…" in page
    assert editor.client.get(f"{page.path}xml/").content == bad
    assert b"A02" in editor.client.get(f"{page.path}acknowledgement/").content
    page = page.press("Submit again", xml=page.value("xml").replace(">-5<", ">5<"))
    assert "Accepted." in page and Revision.objects.get().document.mrid == "née"
    assert "Mended since" in editor.open()
    found = [
        editor.open(f"submissions/?q={q}").response.context["page"] for q in ("editor", "A80", "x")
    ]
    assert [len(page) for page in found] == [1, 2, 1]


def table(manager, *rows):
    text = "\n".join(("eic;kind;name;type;nominal_mw;area;provider;parent", *rows))
    return manager.open("resources/").press("Upload", table=File("t.csv", text.encode()))


def test_a_manager_adds_and_changes_resources_by_table(manager):
    page = table(
        manager,
        f"{NEW};generation;Fresh;Gas;12,5;BE;;{PLANT}",
        f"{PLANT};production;Renamed;;9;BE;;",
    )
    assert "12.5 MW" in page and "Renamed" in page
    assert [party.code for party in Resource.objects.get(code=NEW).providers.all()] == [OWNER]


@pytest.mark.parametrize(
    ("row", "column"),
    [
        (f"{RIVAL_PLANT};production;Mine now;;1;BE;{OWNER};", "eic"),
        (f"{NEW};production;Framed;;1;BE;{RIVAL};", "provider"),
        (f"{NEW};production;Abroad;;1;FR;;", "area"),
        (f"{NEW};generation;Cuckoo;;1;BE;;{RIVAL_PLANT}", "parent"),
        (f"{UNIT};consumption;Hidden;;1;BE;;", "kind"),
    ],
)
def test_a_table_cannot_reach_beyond_its_provider(manager, row, column):
    before = list(ResourceEntry.objects.values())
    assert f"Row 2, column “{column}”" in table(manager, row)
    assert list(ResourceEntry.objects.values()) == before


def test_the_downloaded_table_loads_again_with_the_same_values(manager):
    def values():
        return set(
            ResourceEntry.objects.values_list(
                "resource", "valid_from", "search", "nominal_mw", "area"
            )
        )

    before, content = values(), manager.client.get(f"{manager.home}resources/?format=csv").content
    assert b"Theirs" not in content
    page = manager.open("resources/").press("Upload", table=File("t.csv", content))
    assert page.status == 200 and values() == before


def test_what_is_nobodys_cannot_be_claimed_or_unmasked(manager):
    header = REGISTER.partition(b"\n")[0]
    import_table("t.csv", header + f"\n{NEW},asset,Veiled,,,BE,,,,,yes".encode(), timezone.now())
    assert "not registered to you" in table(manager, f"{NEW};asset;Mine;;;BE;;")
    Resource.objects.update(restricted=False)
    assert "Veiled" in manager.open("resources/")
    assert b"Veiled" not in manager.client.get(f"{manager.home}resources/?format=csv").content


def test_a_table_keeps_what_it_has_no_column_for(manager):
    ResourceEntry.objects.filter(resource=PLANT).update(voltage_kv=380, control_area=BE)
    table(manager, f"{PLANT};production;Renamed;;9;BE;;")
    entry = ResourceEntry.objects.get(resource=PLANT)
    assert (entry.name, entry.voltage_kv, entry.control_area_id) == ("Renamed", 380, BE)


def test_a_check_sees_the_documents_in_turn_and_keeps_the_files(editor):
    files = [chosen("a.xml", upload()), chosen("b.xml", upload(points={1: 7}))]
    files += [
        chosen("c.xml", allocation(created="2026-02-01T10:00:00Z")),
        chosen("d.xml", capacity()),
    ]
    page = editor.open("upload/").press("Check only", files=files).reload()
    assert "1 of 4 would be rejected" in page and not Submission.objects.exists()
    assert "1 of 4 rejected" in page.press("Submit")


def test_a_fault_in_xml_on_one_line_is_shown_where_it_is(editor):
    flat = upload(points={1: 5, 2: -5}).replace(b"\n", b"")
    for data, place in (
        (flat, "<quantity>-5<"),
        (flat.replace(b"</Reason>", b"</Raison>"), "</Raison>"),
    ):
        page = editor.open("upload/").press("Submit", files=chosen("a.xml", data))
        assert place in page.root.xpath("string(//div[contains(@class, 'faulty')])")


def test_a_workbook_is_pointed_to_the_page_for_tables(owner, editor):
    owner.send(workbook([["a"]]))
    page = editor.open(f"submissions/{Submission.objects.get().public_id}/")
    assert "not XML" in page and not page.root.xpath("//textarea | //div[@class='line faulty']")
    page = editor.open("upload/").press("Submit", files=chosen("plan.xlsx", workbook([["a"]])))
    assert "Load a table" in page and not page.root.xpath("//div[contains(@class, 'line')]")


def test_submissions_are_named_and_found_by_their_unit_or_auction(owner, editor):
    owner.publish(allocation(), upload(mrid="web-4cc80d"))
    for word, title in (("riviere", "Rivière 1"), ("daily", "BE-FR-DAILY")):
        assert editor.open(f"submissions/?q={word}").root.xpath("//tbody/tr/th/a/text()") == [title]


def test_a_mended_rejection_is_no_longer_counted(owner, editor):
    owner.send(upload(points={1: -5}))
    assert editor.open().response.context["counts"]["rejected"] == 1
    owner.publish(upload())
    assert editor.open().response.context["counts"]["rejected"] == 0
