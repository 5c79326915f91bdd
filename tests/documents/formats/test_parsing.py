import codecs
import re

import pytest

from ingest.checking import check
from tests.support.actions import read
from tests.support.samples import outage

PLAIN = outage()
TEXT = PLAIN.decode()
BARE = TEXT.partition("\n")[2]


def prefixed(text):
    return re.sub(r"<(/?)(?=[A-Za-z])", r"<\1o:", text).replace("xmlns=", "xmlns:o=")


SPELLINGS = {
    "utf-8 mark": codecs.BOM_UTF8 + PLAIN,
    "utf-16": TEXT.replace("UTF-8", "UTF-16").encode("utf-16"),
    "utf-16 declared as utf-8": TEXT.encode("utf-16"),
    "utf-16 without a mark": TEXT.encode("utf-16-be"),
    "utf-32": TEXT.encode("utf-32"),
    "utf-8 declared as utf-16": TEXT.replace("UTF-8", "utf-16").encode(),
    "latin-1": TEXT.replace("UTF-8", "ISO-8859-1").encode("latin-1"),
    "windows": TEXT.replace('"UTF-8"', "'windows-1252'").encode("cp1252"),
    "no declaration": BARE.encode(),
    "blank lines first": b"\r\n\n  " + PLAIN,
    "mark and blank lines": ("\n\n" + TEXT).encode("utf-16"),
    "crlf": PLAIN.replace(b"\n", b"\r\n"),
    "cr": PLAIN.replace(b"\n", b"\r"),
    "one line": PLAIN.replace(b"\n", b""),
    "comments": PLAIN.replace(b">400<", b">4<!-- x -->00<").replace(b"?>", b"?><!--<!DOCTYPE-->"),
    "instructions": PLAIN.replace(b"<Point>", b"<Point><?note this?>"),
    "prefixes": prefixed(TEXT).encode(),
    "cdata": PLAIN.replace(b">Namur<", b"><![CDATA[Namur]]><"),
    "padded values": PLAIN.replace(b">400<", b">\n 400.00 <").replace(b">Namur", b"> Namur"),
}


@pytest.mark.parametrize("spelling", SPELLINGS)
def test_how_a_file_was_saved_changes_nothing(spelling):
    checked = check("", SPELLINGS[spelling])
    assert checked.findings == []
    assert checked.notice == read(PLAIN)
    assert checked.notice.series[0].plant_name == "Rivière"


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_lines_are_those_of_the_file(ending):
    text = "\n\n" + TEXT.replace(">400<", ">many<")
    (finding,) = check("", text.replace("\n", ending).encode()).refusals
    assert text.split("\n")[finding.line - 1] == "<quantity>many</quantity>"


@pytest.mark.parametrize(
    ("data", "rule", "words"),
    [
        (b"", "not-xml", "empty"),
        (b"eic;name", "not-xml", "not XML"),
        (b"PK\x03\x04", "not-xml", "ZIP"),
        (PLAIN[:-40], "not-xml", "not well-formed"),
        (PLAIN.replace(b"Namur", b"Na\0mur"), "not-xml", "not well-formed"),
        (PLAIN.replace(b"Namur", b"&nbsp;"), "not-xml", "nbsp"),
        (b"<a>" * 256 + b"</a>" * 256, "unknown-kind", "'a'"),
        (b"<a>" * 257 + b"</a>" * 257, "too-complex", "nested over 256 deep"),
        (TEXT.encode("cp1252"), "encoding", "0xE8"),
        (PLAIN.replace(b"UTF-8", b"rot13"), "encoding", "rot13"),
        (b"<html/>", "unknown-kind", "'html'"),
        (PLAIN.replace(b":4:2", b":5:0"), "unknown-kind", "Use version 3:0, 3:1"),
        (re.sub(rb' xmlns="[^"]*"', b"", PLAIN), "unknown-kind", "no namespace"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unreadable_files_say_why(data, rule, words):
    (finding,) = check("", data).refusals
    assert finding.rule.id == rule
    assert words in finding.message


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_no_entity_is_resolved(tmp_path, encoding):
    secret = tmp_path / "secret"
    secret.write_text("swordfish")
    doctype = f'<!-- x -->\n<!DOCTYPE a [<!ENTITY e SYSTEM "{secret.as_uri()}">]>\n'
    checked = check("", (doctype + BARE.replace("Namur", "&e;")).encode(encoding))
    assert [(f.rule.id, f.line) for f in checked.refusals] == [("doctype", 2)]
    assert checked.notice is None
