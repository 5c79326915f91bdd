"""What an acknowledgement says. It is read by its elements' names, so any version will do."""

from typing import NamedTuple

from lxml import etree

from documents.formats import parsing
from documents.formats.acknowledgement import ACCEPTED, ACKNOWLEDGEMENT
from documents.formats.declaration import name_of
from documents.formats.findings import Unreadable, quote


class ReadAnswer(NamedTuple):
    """An acknowledgement, or the `problem` that makes a file none."""

    problem: str
    reasons: list[list[str]]
    accepts: bool = False
    mrid: str = ""
    number: str = ""
    type: str = ""
    title: str = ""  # An answer to a file that could not be read may give the file's name here.
    may_be_unfinished: bool = False


def read_answer(data: bytes) -> ReadAnswer:
    try:
        root = parsing.parse(data)
    except Unreadable as error:
        begins_like_xml = data.lstrip(b"\xef\xbb\xbf \t\r\n")[:1] in (b"", b"<")
        is_cut_off = begins_like_xml and error.finding.rule in (parsing.NOT_XML, parsing.ENCODING)
        problem = f"It cannot be read: {error.finding.text}"
        return ReadAnswer(problem, [], may_be_unfinished=is_cut_off)
    if name_of(root) != ACKNOWLEDGEMENT.root:
        problem = f"It is no acknowledgement: its root element is {quote(name_of(root))}."
        return ReadAnswer(problem, [])

    reasons = [_reason(element) for element in root.iterfind("{*}Reason")]
    if not reasons:
        return ReadAnswer("It gives no reason, so it neither accepts nor rejects.", [])
    # Anything beside A01 means that a part was not taken, and then a person must look.
    accepts = all(code == ACCEPTED for code, _ in reasons)
    for part in root.iterchildren("{*}*"):
        if name_of(part).startswith(("Rejected_", "InError_")):
            accepts = False
            reasons += _reasons_of_part(part)
    return ReadAnswer(
        "",
        reasons,
        accepts,
        mrid=_text(root, "received_MarketDocument.mRID"),
        number=_text(root, "received_MarketDocument.revisionNumber"),
        type=_text(root, "received_MarketDocument.type"),
        title=_text(root, "received_MarketDocument.title"),
    )


def _text(element: etree._Element, child: str) -> str:
    return (element.findtext(f"{{*}}{child}") or "").strip()


def _reason(element: etree._Element) -> list[str]:
    return [_text(element, "code"), _text(element, "text")]


def _reasons_of_part(part: etree._Element) -> list[list[str]]:
    """Return the reasons of a rejected series or period, each saying which it is about."""
    series = _text(part, "mRID")
    where = f"Series {series}" if series else "A period"
    reasons = []
    for element in part.iter("{*}Reason"):
        code, text = _reason(element)
        reasons.append([code, f"{where}: {text or 'rejected'}"])
    return reasons or [["", f"{where}: rejected"]]
