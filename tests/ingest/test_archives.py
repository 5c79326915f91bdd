"""The ZIP reader, against the standard library's writer."""

import io
import random
import zipfile

import pytest

from ingest.archives import Archive, Damaged

MEMBERS = {"a.xml": b"<a/>" * 500, "földer/ü.xml": bytes(range(256)), "empty": b""}


class Pipe(io.BytesIO):
    """Written without seeking, as servers do, so that sizes follow the data."""

    def seek(self, *_):
        raise OSError


def zipped(members=MEMBERS, method=zipfile.ZIP_DEFLATED, file=io.BytesIO, comment=b""):
    with zipfile.ZipFile(buffer := file(), "w", method) as archive:
        archive.comment = comment
        for name, data in members.items():
            archive.writestr(name, data)
    return buffer.getvalue()


def contents(data, limit=10_000):
    archive = Archive(io.BytesIO(data))
    return {member.name: archive.content(member, limit) for member in archive.members()}


METHODS = [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA]


@pytest.mark.parametrize("file", [io.BytesIO, Pipe])
@pytest.mark.parametrize("method", METHODS)
def test_every_method_reads_back_and_stops_at_the_limit(method, file):
    data = zipped(method=method, file=file, comment=b"Downloaded on Monday" * 100)
    assert contents(data) == MEMBERS
    assert contents(zipped({"big": bytes(10**6)}, method, file)) == {"big": bytes(10_000)}


def test_wide_numbers_and_a_directory_of_many_blocks(monkeypatch):
    monkeypatch.setattr(zipfile, "ZIP64_LIMIT", 10)
    monkeypatch.setattr(zipfile, "ZIP_FILECOUNT_LIMIT", 10)
    members = {f"{n:0>500}": str(n).encode() * 9 for n in range(5000)}
    assert contents(zipped(members)) == members
    assert contents(zipped({})) == {}


@pytest.mark.parametrize("method", METHODS)
def test_damage_is_noticed_or_harmless(method):
    data, dice, noticed = zipped(method=method), random.Random(0), 0
    for position in range(len(data)):
        changed = bytearray(data)
        changed[position] ^= dice.randrange(1, 256)
        for broken in (bytes(changed), data[:position]):
            try:
                assert sorted(contents(broken, 10**8).values()) == sorted(MEMBERS.values())
            except Damaged:
                noticed += 1
    assert noticed > len(data)
