"""The structural check agrees with the official schemas, on every mutation of every version."""

from copy import deepcopy

import pytest
from lxml import etree

from documents.formats import reader
from documents.formats.acknowledgement import ACKNOWLEDGEMENT
from ingest.checking import FORMATS
from tests.support.reference import schema, schema_files

XS = "{http://www.w3.org/2001/XMLSchema}"
CANDIDATES = (
    *("2026-03-02T00:00Z", "2026-03-02T00:00:00Z", "2026-03-02", "00:00:00Z", "PT60M"),
    *("1", "A01", "MAW", "EUR"),
)
VALUES = (
    *("", " ", "Z99", "a01", " A01 ", "A05", "B52", "B86", "999", "1000", "999999", "1000000", "0"),
    *("01", "+1", "-1", " 1 ", "1.", ".5", "1.5", "1.50", "1.55", "1,5", "1e3", "INF", "1 1", "١"),
    *("1" * 17, "1" * 18, "0." + "1" * 17, "0." + "0" * 17 + "1", "1." + "0" * 20),
    *("x" * n for n in (16, 17, 18, 19, 20, 21, 35, 36, 60, 61, 100, 101, 150, 151, 512, 513)),
    *("2026-02-29T00:00Z", "2028-02-29T00:00Z", "2026-03-02T24:00Z", "2026-03-02T00:60Z"),
    *("2026-02-30T00:00:00Z", "2026-03-02T00:00:00", "2026-03-02T00:00:00.5Z", "2026-03-02 00:00Z"),
    *("2026-03-02T24:00:00Z", "2026-03-02T00:00:00+01:00", "2026-03-02T00:00:00+15:00"),
    *(" 2026-03-02T00:00Z", " 2026-03-02T00:00:00Z", "2026-13-01", "2026-03-02Z", "26-03-02"),
    *("24:00:00", "24:00:01", "00:00", "23:59:60Z", "12:00:00.25-02:30"),
    *("P1D", "P1Y2M", "PT1H", "PT60S", "P1W", "P", "PT", "P1DT", "60M"),
    *CANDIDATES,
)

# Values that the schemas allow, and that the structural check refuses on purpose.
INTENDED = {
    "PT0M": "A resolution without length holds no time.",
    "-PT60M": "A resolution cannot run backwards.",
    "PT30S": "Periods are written to the minute, so finer steps could not be published.",
    "1899-12-31": "A year before 1900 is a typing error.",
    "P999Y": "No resolution is longer than a century.",
    "1" * 29: "Exact arithmetic is done to 28 digits.",
}
# Elements and values that the official validation refuses, and the structural check allows.
LENIENT = {
    ("dateTime", " 2026-03-02T00:00:00Z"): "XML Schema trims this. libxml2 forgets to.",
    ("allocationMode", "A05"): "The allocation guide lists this mode, but the code list does not.",
}


def fullest(format, version):
    """A valid document with every element that the official schema has, built from that schema."""
    namespace = format.namespace(version)
    definition = etree.parse(schema_files()[namespace]).getroot()
    types = {node.get("name"): node for node in definition.findall(f"{XS}complexType")}

    def build(parent, declared):
        element = etree.SubElement(parent, f"{{{namespace}}}{declared.get('name')}")
        type = types.get(declared.get("type").rpartition(":")[2])
        for part in () if type is None else type.iter(f"{XS}element", f"{XS}attribute"):
            if part.tag == f"{XS}element":
                build(element, part)
            else:
                element.set(part.get("name"), part.get("fixed", "A01"))
        return element

    root = deepcopy(build(etree.Element("holder"), definition.find(f"{XS}element")))
    leaves = [element for element in root.iter() if not len(element)]
    official = schema(namespace)
    for candidate in CANDIDATES:
        for leaf in leaves:
            leaf.text = candidate
        reparsed = etree.fromstring(etree.tostring(root, pretty_print=True))
        official.validate(reparsed)
        wrong = {error.line for error in official.error_log}
        lines = {a: b.sourceline for a, b in zip(root.iter(), reparsed.iter(), strict=True)}
        leaves = [leaf for leaf in leaves if lines[leaf] in wrong]
    assert official.validate(root), official.error_log
    return root


def shape_mutations(element):
    parent, name = element.getparent(), etree.QName(element)
    yield "drop", lambda e: e.getparent().remove(e)
    yield "repeat", lambda e: e.addnext(deepcopy(e))
    yield "rename", lambda e: setattr(e, "tag", f"{e.tag}x")
    yield "unqualify", lambda e: setattr(e, "tag", name.localname)
    yield "add attribute", lambda e: e.set("colour", "red")
    yield "add child", lambda e: etree.SubElement(e, f"{{{name.namespace}}}extra")
    yield "add text", lambda e: setattr(e, "tail", "stray")
    if parent.getparent() is None:
        for times in (30, 31):
            yield f"{times} more", lambda e, n=times: [e.addnext(deepcopy(e)) for _ in range(n)]
    if element.getnext() is not None:
        yield "reorder", lambda e: e.addprevious(e.getnext())
    for attribute in element.attrib:
        yield f"drop {attribute}", lambda e, a=attribute: e.attrib.pop(a)
        for value in ("A10", "XXX", ""):
            yield f"{attribute}={value}", lambda e, a=attribute, v=value: e.set(a, v)


VERSIONS = [
    (format, version) for format in (*FORMATS, ACKNOWLEDGEMENT) for version in format.versions
]


@pytest.mark.parametrize(("format", "version"), VERSIONS, ids=lambda v: getattr(v, "kind", v))
def test_the_structural_check_agrees_with_the_schema(shared, format, version):
    root, official = fullest(format, version), schema(format.namespace(version))
    disagreements, verdicts = [], set()

    def compare(document, element, change):
        valid, accepted = official.validate(document), not reader.read(document, format, version)[1]
        verdicts.add(valid)
        excused = (
            change in INTENDED
            if valid
            else any(change == v and n in element.tag for n, v in LENIENT)
        )
        if valid != accepted and not excused:
            disagreements.append((etree.QName(element).localname, change, valid))

    compare(root, root, "nothing")
    for index, element in enumerate(root.iterdescendants()):
        for change, mutate in shape_mutations(element):
            copy = deepcopy(root)
            mutate(list(copy.iterdescendants())[index])
            compare(copy, element, change)
    seen = set()
    for leaf in [element for element in root.iter() if not len(element)]:
        if (place := (leaf.getparent().tag, leaf.tag)) not in seen:
            seen.add(place)
            original = leaf.text
            for leaf.text in (*VALUES, *INTENDED):
                compare(root, leaf, leaf.text)
            leaf.text = original
    assert disagreements == []
    assert verdicts == {True, False}
