"""Hostile files at every way in. The kernel ends a process that takes too much memory or time."""

import json
import re
import struct

from documents.formats.parsing import MAX_DOCUMENT_BYTES, MAX_NODES, MAX_POINTS
from ingest.sources import MAX_ZIP_MEMBERS
from tests.support.cast import Ack
from tests.support.files import rewritten, workbook, zipped
from tests.support.people import PASSWORD
from tests.support.samples import OWNER, REGISTER, upload
from tests.support.traffic import SUBMISSIONS

CAPS = (f"--data={900 * 2**20}", "--cpu=60")
GOOD = upload()
HEADER = REGISTER.partition(b"\n")[0] + b"\n"


def holding(xml):
    return GOOD.replace(b"<Point>", xml + b"<Point>")


def with_doctype(entities):
    return b"<!DOCTYPE a [%s]>%s" % (entities, holding(b"&e9;").partition(b"\n")[2])


def documents():
    """By name, each with words of its refusal."""
    laughs = b"".join(b'<!ENTITY e%d "%s">' % (n + 1, b"&e%d;" % n * 10) for n in range(9))
    attributes = b" ".join(b'a%d=""' % n for n in range(50_000))
    return {
        "large.xml": (GOOD.ljust(MAX_DOCUMENT_BYTES + 1), "over 50 MiB"),
        "deep.xml": (holding(b"<a>" * 100_000), "nested over 256 deep"),
        "elements.xml": (holding(b"<a/>" * 8 * MAX_NODES), "over 1,000,000 elements"),
        "points.xml": (holding(b"<Point/>" * MAX_POINTS), "over 250,000 points"),
        "faults.xml": (holding(b"<Point/>" * 200_000), "over 50,000 faults"),
        "attributes.xml": (holding(b"<Point %s/>" % attributes), "over 100 attributes"),
        "namespace.xml": (holding(b'<a xmlns="%s"/>' % (b"u" * 10**6)), "over 500 characters"),
        "text.xml": (holding(b"x" * 10_000_001), "over 10,000,000 bytes"),
        "codec.xml": (GOOD.replace(b"UTF-8", b"punycode") + b"-" + b"a" * 10**6, "is unknown"),
        "laughs.xml": (with_doctype(b'<!ENTITY e0 "ha">' + laughs), "DOCTYPE is not allowed"),
        "external.xml": (with_doctype(b'<!ENTITY e9 SYSTEM "secret-key">'), "DOCTYPE is not"),
        "nul.xml": (GOOD.replace(b"notice-1", b"notice\0"), "not well-formed"),
    }


def archives():
    blanks = zipped({"blanks.pdf": b" " * 45 * 2**20})
    nested = GOOD
    for name in ("a.xml", "b.zip", "c.zip", "d.zip"):
        nested = zipped({name: nested})
    # Only its end is there. That says how many members there are.
    crowded = struct.pack("<4s28x3Q", b"PK\6\6", MAX_ZIP_MEMBERS + 1, 0, 0)
    crowded = b"PK\3\4" + crowded + struct.pack("<4sLQL", b"PK\6\7", 0, 4, 1) + zipped({})
    return {
        "bomb.zip": (zipped({f"{n}.zip": blanks for n in range(100)}), "over 200 times its size"),
        "nested.zip": (nested, "nested over 3 deep"),
        "crowded.zip": (crowded, "over 5,000,000 members"),
        "member.zip": (zipped({"a.xml": b" " * (MAX_DOCUMENT_BYTES + 1)}), "over 50 MiB"),
    }


def tables():
    def book(before, xml):
        return rewritten(workbook([HEADER.decode().strip().split(",")]), before, xml + before)

    def cells(xml):
        return book(b"</sheetData>", xml)

    wide = b'<row><c r="GR2"><v>1</v></c></row>'
    return {
        "rows.csv": (HEADER + b"\n" * 10**7, "over 100,000 rows"),
        "cells.csv": (HEADER + b"," * 10**7, "over 2,000,000 cells"),
        "bomb.xlsx": (cells(b" " * MAX_DOCUMENT_BYTES), "unpacks to over 50 MiB"),
        "nodes.xlsx": (cells(b"<row>%s</row>" % (b"<c/>" * 4 * 10**6)), "over 3,000,000 elements"),
        "row.xlsx": (cells(b"<row>%s</row>" % (b"<c/>" * 20_000)), "over 16,384 cells in a row"),
        "cells.xlsx": (cells(wide * 11_000), "over 2,000,000 cells"),
        "styles.xlsx": (book(b"</cellXfs>", b"<xf/>" * 400_000), "of styles"),
        "sheets.xlsx": (
            book(b"</sheets>", b"<sheet />" * 100),
            "100 sheets",
        ),
    }


def post(http, path, data=(), **options):
    http.get(path)
    return http.post(
        path, data={"csrfmiddlewaretoken": http.cookies["csrftoken"], **dict(data)}, **options
    )


def sign_in(portal, http):
    invited = portal.run("user", "me@example.org", "--provider", OWNER, "--role", "manager")
    form = http.get(re.search(r"/backoffice/password/\S+", invited.stdout)[0]).headers["Location"]
    post(http, form, {"new_password1": PASSWORD, "new_password2": PASSWORD})
    post(http, "/backoffice/sign-in/", {"username": "me@example.org", "password": PASSWORD})


def test_past_a_limit_the_refusal_is_cheap_and_names_it(on_sqlite, tmp_path):
    portal, folder = on_sqlite, tmp_path / "files"
    token, xml, zips, sheets = portal.with_owner(), documents(), archives(), tables()
    folder.mkdir()
    for name, (data, _) in (xml | zips | sheets).items():
        (folder / name).write_bytes(data)
    escapes = {"../escaped.xml": GOOD, f"{tmp_path}/escaped.xml": GOOD}
    (folder / "paths.zip").write_bytes(zipped(escapes))

    def unnamed(cases, printed):
        """The cases whose refusal is missing."""
        return [n for n, (_, words) in cases.items() if not re.search(f"/{n}.*{words}", printed)]

    with portal.limited(*CAPS):
        validated = portal.run("validate", *(folder / name for name in xml), status=1)
        assert unnamed(xml, validated.stdout) == []
        imported = portal.run("import", *folder.iterdir(), "--json", status=1)
        assert unnamed(xml | zips | sheets, imported.stderr) == []
        assert "Traceback" not in imported.stderr
        assert json.loads(imported.stdout)["stored"] == 1
        assert not list(tmp_path.rglob("escaped.xml"))

        with portal.serving("--workers", 1) as http:
            bearer = {"Authorization": f"Bearer {token}"}
            for name, (data, words) in xml.items():
                assert (
                    words in Ack(http.post(SUBMISSIONS, content=data, headers=bearer)).texts[1]
                ), name
            lines = {"file": ("lines.xml", b"\n" * 30 * 2**20)}
            assert "empty" in Ack(http.post(SUBMISSIONS, files=lines, headers=bearer)).texts[1]

            sign_in(portal, http)
            for page, field, name in (
                *(("upload", "files", name) for name in ("elements.xml", "laughs.xml", "bomb.zip")),
                ("resources", "table", "nodes.xlsx"),
            ):
                data, words = (xml | zips | sheets)[name]
                answer = post(http, f"/backoffice/{OWNER}/{page}/", files={field: (name, data)})
                answer = http.get(answer.headers["Location"]) if answer.is_redirect else answer
                assert words in answer.text, name
            assert http.get("/").status_code == 200
