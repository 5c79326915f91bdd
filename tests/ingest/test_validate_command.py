"""These have no database: pytest-django would fail any use of it."""

import pytest
from django.core.management import call_command

from tests.support.other_samples import information, network
from tests.support.samples import upload


def test_good_files_print_nothing(tmp_path, capsys):
    for number, data in enumerate((upload(), information(), network())):
        (tmp_path / f"{number}.xml").write_bytes(data)
    call_command("validate", str(tmp_path))
    assert capsys.readouterr().out == ""


def test_each_finding_is_a_line(tmp_path, capsys):
    (tmp_path / "a.xml").write_bytes(upload(process="A16", points={1: -1}))
    with pytest.raises(SystemExit, match="1"):
        call_command("validate", str(tmp_path / "a.xml"))
    first, second = capsys.readouterr().out.splitlines()
    assert first.startswith(f"{tmp_path}/a.xml:6: A79 process.processType: ")
    assert " A46 quantity: '-1' has a sign" in second
