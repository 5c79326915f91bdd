import csv
import io
from datetime import date

import pytest
from django.core.management import call_command
from django.utils import timezone

from documents.models import PendingTable, Receipt, Resource, ResourceEntry
from ingest import tasks
from ingest.derived.verification import Verification
from ingest.register import records
from ingest.tables.files import sheets
from ingest.tables.files.layouts import RESOURCES
from ingest.tables.resources import loading
from ingest.tables.resources.loading import import_table
from tests.support.actions import at, get, load_table, store
from tests.support.files import rewritten, workbook
from tests.support.other_samples import configuration
from tests.support.samples import LINE, OWNER, PLANT, REGISTER, RIVAL, UNIT, code, outage

pytestmark = pytest.mark.django_db
HEADER = ["eic", "kind", "name", "type", "nominal_mw", "area", "provider", "parent", "valid_from"]
ROWS = [
    HEADER,
    [UNIT, "generation", "Rivière 1", "B14", "1000.5", "BE", OWNER, PLANT, "2026-01-31"],
    [PLANT, "production", "Rivière; Süd", "Nuclear", "2001", "BE", OWNER, "", ""],
]


def text(rows=ROWS, separator=","):
    buffer = io.StringIO()
    csv.writer(buffer, delimiter=separator).writerows(rows)
    return buffer.getvalue()


def with_cell(column, value):
    return [
        HEADER,
        [value if c == column else v for c, v in zip(HEADER, ROWS[1], strict=True)],
        ROWS[2],
    ]


def load(data, encoding=None):
    return import_table("table", data, at("2026-02-01T00:00Z"), encoding)


GERMAN = text(separator=";").replace("1000.5", "1.000,5").replace("2026-01-31", "31.01.2026")
SPELLINGS = {
    "plain": text().encode(),
    "mark": text().encode("utf-8-sig"),
    "windows": text().encode("cp1252"),
    "unicode text": text(separator="\t").encode("utf-16"),
    "semicolons and decimal commas": GERMAN.encode("cp1252"),
    "separator line": ("sep=;\n" + GERMAN).encode(),
    "title and empty rows": ("Our plants, 2026\n\n" + text().replace("\n", "\n,,,\n\n")).encode(),
    "title that starts like a ZIP": ("PKP plants\n" + text()).encode(),
    "letter case": text([[h.upper().replace("_MW", " (MW)") for h in HEADER], *ROWS[1:]]).encode(),
    "other order and columns": text([["note", *row[::-1]] for row in ROWS]).encode(),
    "padding": text([[f"\xa0{cell} " for cell in row] for row in ROWS]).encode(),
    "units and spaces": text(with_cell("nominal_mw", "1 000,50 MW")).encode(),
    "exponent": text(with_cell("nominal_mw", "1.0005E+03")).encode(),
    "american date": text(with_cell("valid_from", "1/31/2026")).encode(),
    "workbook": workbook(
        [["Plants"], [], HEADER, [*ROWS[1][:4], 1000.5, *ROWS[1][5:8], date(2026, 1, 31)], ROWS[2]]
    ),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_tables_load_as_people_save_them(client, spelling):
    assert load(SPELLINGS[spelling])[:2] == (True, [])
    assert not load(SPELLINGS["plain"]).changed
    unit = get(client, f"resources/{UNIT}/")
    assert (unit["name"], unit["providers"], unit["parent"]) == ("Rivière 1", [OWNER], PLANT)
    assert unit["capacities"] == [{"valid_from": "2026-01-30T23:00:00Z", "nominal_mw": 1000.5}]
    assert get(client, f"resources/{PLANT}/")["name"] == "Rivière; Süd"


@pytest.mark.parametrize(
    ("column", "value", "words"),
    [
        ("nominal_mw", "1,234", "Write 1234 or 1.2340"),
        ("nominal_mw", "1.234", "ambiguous"),
        ("nominal_mw", "-5", "not a power"),
        ("nominal_mw", "1.2.3", "not a power"),
        ("valid_from", "01/02/2026", "Write 2026-02-01 or 2026-01-02"),
        ("valid_from", "31.02.2026", "not a date"),
        ("eic", UNIT[:-1] + "0", "check"),
        ("kind", "windmill", "production, generation"),
        ("type", "Unobtainium", "B14"),
        ("area", "Belgum", "Did you mean BE"),
        ("name", "", "empty"),
        ("name", "#REF!", "spreadsheet error"),
        ("name", "Riv\0ière", "control character"),
        ("parent", LINE, "Add a row"),
    ],
)
def test_a_bad_cell_is_named_and_nothing_is_loaded(column, value, words):
    (fault,) = load(text(with_cell(column, value)).encode()).faults
    assert fault.text.startswith(f"row 2, column {column}: ")
    assert words in fault.message
    assert not Resource.objects.exists()


@pytest.mark.parametrize(
    ("data", "words"),
    [
        (b"", "No header"),
        (text(ROWS[:1]).encode(), "no rows"),
        (text().replace("1000.5", "1000,5").encode(), "longer than the header"),
        (text([*ROWS, with_cell("nominal_mw", "7")[1]]).encode(), "Give each a date"),
        (text().encode().replace(b"Nuc", b"N\xfcc"), "0xFC"),
        (workbook(with_cell("nominal_mw", "=1+1")), "formula"),
        (text().replace("Rivière", "Козлодуй").replace("ü", "u").encode("cp1251"), "--encoding"),
        (workbook(ROWS)[:-50], "not an XLSX"),
        (b"\xd0\xcf\x11\xe0", "old or encrypted"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_table_says_why(data, words):
    assert words in load(data).faults[0].message


def test_checking_stops_after_many_faults():
    faults = load(text([HEADER, *[with_cell("kind", "windmill")[1]] * 1000]).encode()).faults
    assert (len(faults), faults[-1].line) == (201, 202)
    assert "from here on are not checked" in faults[-1].message


def test_a_workbook_is_read_past_a_gap_and_not_for_ever():
    def with_last_row_at(number):
        return rewritten(workbook(ROWS), b'<row r="3"', b'<row r="%d"' % number)

    assert load(with_last_row_at(150_000)).note == "2 resources."
    assert "over 2,000,000 rows, counting empty" in load(with_last_row_at(10**12)).faults[0].message


def test_a_doubtful_code_page_is_asked_about(client):
    data = text().replace("Rivière", "Dětmarovice").replace(",BE,", ",CZ,").encode("cp1250")
    message = load(data).faults[0].message
    assert "'Dětmarovice 1' in cp1250" in message and "--encoding" in message
    assert load(data, "cp1250").faults == []
    assert get(client, f"resources/{UNIT}/")["name"] == "Dětmarovice 1"


def test_imports_never_overwrite_what_was_entered(client):
    load(text().encode())
    later = {"plant": PLANT, "unit": UNIT, "provider": RIVAL, "since": "2026-02-15"}
    store(outage(unit_name="Other", nominal=7), configuration(**later))
    unit = get(client, f"resources/{UNIT}/")
    assert (unit["name"], unit["nominal_mw"], unit["providers"]) == ("Rivière 1", 1000.5, [OWNER])


def test_a_table_that_does_not_mention_restriction_leaves_it():
    rows = [[*HEADER[:7], "restricted"], [LINE, "asset", "Line", "B21", "", "", OWNER, "yes"]]
    load(text(rows).encode())
    load(text([row[:7] for row in rows]).encode())
    assert Resource.objects.get().restricted
    load(text(rows).replace("yes", "no").encode())
    assert not Resource.objects.get().restricted


def test_import_finds_tables_in_folders_and_passes_over_other_sheets(tmp_path, capsys):
    (tmp_path / "Plants.XLSX").write_bytes(workbook(ROWS))
    (tmp_path / "prices.csv").write_text("hour,price\n1,50\n")
    call_command("import", str(tmp_path))
    assert "1 stored, 0 unchanged, 0 refused" in capsys.readouterr().out
    assert ResourceEntry.objects.count() == 2


@pytest.mark.parametrize(
    ("rest", "cause"),
    [
        (b"\n" * 100_002, "over 100,000 rows"),
        (b'\n"open' + b"\n" * 9, "quotation mark is not closed"),
        ("\nRivière Süd".encode() + b"\xff", "0xFF is not valid"),
    ],
    ids=["limit", "quote", "byte"],
)
def test_a_faulty_table_in_a_folder_is_named(tmp_path, capsys, rest, cause):
    (tmp_path / "plants.csv").write_bytes(",".join(HEADER).encode() + rest)
    with pytest.raises(SystemExit, match="1"):
        call_command("import", str(tmp_path))
    assert cause in capsys.readouterr().err


def test_a_workbook_in_a_folder_that_cannot_be_read_is_named(tmp_path, capsys, monkeypatch):
    monkeypatch.setitem(vars(RESOURCES), "max_rows", 3)
    (tmp_path / "long.xlsx").write_bytes(workbook([HEADER, *[["x"]] * 4]))
    (tmp_path / "cut.xlsx").write_bytes(workbook([HEADER])[:-100])
    (tmp_path / "prices.xlsx").write_bytes(workbook([["hour", "price"]]))
    with pytest.raises(SystemExit, match="1"):
        call_command("import", str(tmp_path))
    said = capsys.readouterr().err
    assert "over 3 rows" in said and "cut.xlsx" in said and "prices.xlsx" not in said


def test_a_table_may_have_100_000_rows_below_its_header():
    data = ("Our plants\n" + ",".join(HEADER) + "\nx" * 100_000 + "\n").encode()
    assert len(sheets.read(data, None).rows) == 100_000
    assert "over 100,000 rows" in load(data + b"x").faults[0].message


def test_a_workbook_may_have_as_many_rows_as_the_limit(monkeypatch):
    monkeypatch.setitem(vars(RESOURCES), "max_rows", 2)
    assert len(ROWS) == 3 and load(workbook(ROWS)).faults == []


@pytest.mark.parametrize("finisher", ["the monitor", "the next table"])
def test_a_long_table_that_is_cut_off_is_finished(db, monkeypatch, time_machine, finisher):
    """Its units come before their plant, which lies in a later transaction."""
    header, *rows = REGISTER.splitlines()
    monkeypatch.setattr(loading, "AT_ONCE", 3)
    enter, calls = records.enter, []

    def dying(*arguments):
        calls.append(enter(*arguments))
        if len(calls) == 2:
            raise KeyboardInterrupt
        return calls[-1]

    monkeypatch.setattr(records, "enter", dying)
    with pytest.raises(KeyboardInterrupt):
        import_table("long.csv", b"\n".join([header, *rows[1:], rows[0]]), timezone.now())
    tasks.watch_deadlines()
    assert 0 < ResourceEntry.objects.count() < len(rows)
    if finisher == "the monitor":
        time_machine.move_to(timezone.now() + 2 * loading.CUT_OFF_AFTER)
        tasks.watch_deadlines()
    else:
        assert not import_table("one.csv", b"\n".join([header, rows[-1]]), timezone.now()).changed
    assert (ResourceEntry.objects.count(), Receipt.objects.count()) == (len(rows), 1)
    assert (PendingTable.objects.count(), list(Verification().faults())) == (0, [])


def test_the_command_line_takes_the_decimal_sign_and_the_order_of_dates(client, tmp_path, capsys):
    path = tmp_path / "fleet.csv"
    path.write_text(text().replace("1000.5", "1.038").replace("2026-01-31", "01/03/2027"))
    with pytest.raises(SystemExit, match="1"):
        call_command("import", str(path))
    said = " ".join(capsys.readouterr().err.split())
    assert "--decimal comma" in said and "--dates day-first" in said
    call_command("import", str(path), "--decimal", "comma", "--dates", "day-first")
    capacities = get(client, f"resources/{UNIT}/")["capacities"]
    assert capacities == [{"valid_from": "2027-02-28T23:00:00Z", "nominal_mw": 1038}]


def test_a_long_table_enters_nothing_if_a_late_code_is_taken_meanwhile(owner, rival, monkeypatch):
    monkeypatch.setattr(loading, "AT_ONCE", 2)
    codes = [code(f"98WNEW{number}") for number in range(5)]
    rows = [HEADER[:6], *([eic, "production", "New", "B14", "10", "BE"] for eic in codes)]
    data, provider = text(rows).encode(), owner.party
    table = loading.checked_table(sheets.read(data, None), timezone.now(), provider)
    assert not table.wrong

    load_table("", f"{codes[-1]},production,Theirs,B14,10,BE,{RIVAL}")
    loaded = loading.load(table, provider, "long.csv", data)
    assert not loaded.changed and [fault.line for fault in loaded.faults] == [6]
    assert not Resource.objects.filter(code__in=codes[:-1]).exists()
    assert not PendingTable.objects.exists()
