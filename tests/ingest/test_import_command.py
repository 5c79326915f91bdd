import json
import zipfile

import pytest
from django.core.management import CommandError, call_command

from documents.models import Revision
from tests.support.files import zipped
from tests.support.samples import outage

pytestmark = pytest.mark.django_db


def test_folders_and_zips_are_walked(tmp_path, capsys):
    (tmp_path / "deep").mkdir()
    (tmp_path / "deep/loop").symlink_to(tmp_path)
    (tmp_path / "deep/A.XML").write_bytes(outage(mrid="a"))
    (tmp_path / "download").write_bytes(outage(mrid="b"))
    (tmp_path / "notes.txt").write_text("Fetched on Monday")
    members = {
        "../../c.xml": outage(mrid="c"),
        "__MACOSX/._c.xml": b"\0\5",
        zipfile.ZipInfo(""): b"",
        "inner.zip": zipped({"d.xml": outage(mrid="d")}),
    }
    (tmp_path / "all.ZIP").write_bytes(zipped(members))
    for expected in ((4, 0), (0, 4)):
        call_command("import", str(tmp_path), "--json")
        printed = capsys.readouterr()
        summary = json.loads(printed.out)
        assert (summary["stored"], summary["unchanged"]) == expected
        assert (summary["refused"], summary["skipped"]) == (0, 2)
        assert "Importing" in printed.err


def test_bad_files_are_named_and_stop_nothing(tmp_path, capsys):
    bad = outage(mrid="bad", points={1: "lots"})
    damaged = zipped({"x.xml": outage(mrid="x"), "y.xml": outage(mrid="y")}, zipfile.ZIP_STORED)
    (tmp_path / "a.xml").write_bytes(bad)
    (tmp_path / "b.zip").write_bytes(damaged[:-30])
    (tmp_path / "c.zip").write_bytes(damaged.replace(b">x<", b">z<"))
    (tmp_path / "d.xml").symlink_to(tmp_path / "gone")
    (tmp_path / "e.xml").write_bytes(outage(nominal=300))
    with pytest.raises(SystemExit, match="1"):
        call_command("import", str(tmp_path))
    printed = capsys.readouterr()
    line = bad.split(b"\n").index(b"<quantity>lots</quantity>") + 1
    assert f"a.xml:{line}: A94 quantity: 'lots' is not a number" in printed.err
    assert "b.zip:1: A94 The ZIP is damaged" in printed.err
    assert "c.zip/x.xml:1: A94 This member cannot be unpacked" in printed.err
    assert "d.xml:1: A94 The file cannot be read" in printed.err
    assert "2 stored, 0 unchanged, 4 refused" in printed.out
    assert "More power is available than the nominal power" in printed.out
    assert Revision.objects.count() == 2


def test_finding_nothing_is_an_error(tmp_path):
    with pytest.raises(CommandError, match="No documents were found"):
        call_command("import", str(tmp_path))
