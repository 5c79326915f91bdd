"""The official schemas and real documents, when they lie beside the checkout."""

import csv
import re
from functools import cache
from pathlib import Path

import pytest
from lxml import etree

CHECKOUT = Path(__file__).resolve().parents[2]
SHARED = CHECKOUT.parent / "shared"
NOT_THERE = "needs ENTSO-E's schemas and real documents in ../shared"


def client_program(client, name="python"):
    path = CHECKOUT / ".venv/clients" / client / "bin" / name
    assert path.exists(), "Run: make clients"
    return path


def documented(heading, name="operations"):
    """The shell blocks under a heading of a page of the manual."""
    page = (CHECKOUT / f"docs/{name}.md").read_text()
    section = page.partition(f"# {heading}\n")[2].partition("\n#")[0]
    return re.findall(r"```sh\n(.*?)```", section, re.DOTALL)


def is_there():
    return SHARED.is_dir()


def folder():
    if not is_there():
        pytest.skip(NOT_THERE)
    return SHARED


@cache
def schema_files():
    files = (folder() / "xsd").glob("iec*.xsd")
    return {etree.parse(path).getroot().get("targetNamespace"): path for path in files}


@cache
def schema(namespace):
    return etree.XMLSchema(etree.parse(schema_files()[namespace]))


def schema_errors(xml):
    root = etree.fromstring(xml)
    official = schema(etree.QName(root).namespace)
    return [] if official.validate(root) else [error.message for error in official.error_log]


def expected_outages():
    with (folder() / "corpus/outages-expected.tsv").open(newline="") as file:
        return {row["mrid"]: row for row in csv.DictReader(file, delimiter="\t")}
