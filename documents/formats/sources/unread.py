"""Files that users bring, but that are not read: what each is, and what to fetch in its place.

This is only asked about a file that no source owns, so a new source needs no change here.
"""

import re
from collections.abc import Sequence

from documents.formats.decoding import text_of_head
from documents.formats.sources.table_files import find_header
from documents.formats.sources.table_rows import name_of

_OFFSHORE = (
    "This is the platform's bulk table of offshore grid outages, which is not read. "
    "Fetch these outages as XML, with documentType A79, or mirror that type."
)
_CONSUMPTION = (
    "This is the platform's bulk table of consumption outages, which is not read. "
    "Fetch these sums as XML, with documentType A76, or mirror that type."
)
_REASONS = (
    "This is the platform's bulk table of the reasons of outages, which is not read. "
    "Fetch the r3 table of the outages themselves, which has their reasons."
)
_OTHER_OUTAGES = (
    "This is a bulk table of the platform that is not read. Fetch its outages as XML, or the r3 "
    "table UnavailabilityOfProductionAndGenerationUnits or UnavailabilityInTheTransmissionGrid."
)
_OTHER_EXTRACT = (
    "This is a bulk table of the platform, but not of outages or of units, so it is not read. "
    "Fetch network and capacity data as XML."
)
_ELEXON_TABLE = (
    "These are Elexon's REMIT messages as a table, which is not read, as it cannot hold their "
    "profiles. Fetch them as JSON from /datasets/REMIT/stream, or mirror Elexon."
)
_INSTEAD = "Fetch these outages from the Transparency Platform, as XML or as its bulk tables."
_RTE = f"This is the JSON of RTE's unavailability API, which is not read. {_INSTEAD}"
_NORD_POOL = f"This is the JSON of Nord Pool's UMM API, which is not read. {_INSTEAD}"
_OTHER_JSON = (
    "This JSON is in the format of no source that is read here. "
    "The manual's page on sources lists the formats."
)

_RTE_KEYS = re.compile(
    r'"((generation|transmission_network)_unavailabilit\w+|affected_asset_or_unit_\w+)"\s*:'
)
_NORD_POOL_KEYS = re.compile(
    r'"(isOutdated|publisherName|(production|generation|consumption|transmission)Units)"\s*:', re.I
)


def of_outages(name: str, head: bytes) -> str:
    """Return the refusal of a file of outages in a format that is known but not read, or "".

    Such a file is refused even where it is only found in a folder, or its outages would be missed.
    """
    if head.startswith(b"<"):
        return ""
    text = text_of_head(head)
    if _is_json(text):
        if _RTE_KEYS.search(text):
            return _RTE
        if '"messageid"' in text.lower() and _NORD_POOL_KEYS.search(text):
            return _NORD_POOL
        return ""

    header = find_header(head, _is_known_but_not_read)
    if header:
        return of_headings(header.headings)
    if find_header(head, _is_of_the_platform):
        return _by_file_name(name)
    return ""


def of_other_data(head: bytes) -> str:
    """Return the refusal of JSON or of a bulk table that the user has named, or else ""."""
    if head.startswith(b"<"):
        return ""
    if _is_json(text_of_head(head)):
        return _OTHER_JSON
    return _OTHER_EXTRACT if find_header(head, _is_of_the_platform) else ""


def of_headings(headings: Sequence[str]) -> str:
    """Return the refusal of a table of outages with this header, or "" if it is not known."""
    names = _plain_names(headings)
    if {"mrid", "eventstatus"} <= names and names & {"publishtime", "assetid", "affectedunit"}:
        return _ELEXON_TABLE
    if not _is_of_the_platform(headings):
        return ""
    if any("windpower" in name for name in names):
        return _OFFSHORE
    if "resolutioncode" in names and any("unavailab" in name for name in names):
        return _CONSUMPTION

    # The tables that are read have reasons too, but beside the steps of the outages.
    has_reasons = "reasoncode" in names or "reasontext" in names
    has_steps = "startoutage" in names and ("startts" in names or "starttimeseries" in names)
    if "mrid" in names and has_reasons and not has_steps:
        return _REASONS
    return ""


def _is_known_but_not_read(headings: Sequence[str]) -> bool:
    return of_headings(headings) != ""


def _plain_names(headings: Sequence[str]) -> set[str]:
    return {name_of(heading).replace("_", "") for heading in headings}


def _is_json(text: str) -> bool:
    # A table's title may begin with a bracket too.
    return re.match(r'[\s\ufeff]*(\{\s*["}]|\[\s*[-\d"{\[\]])', text) is not None


def _is_of_the_platform(headings: Sequence[str]) -> bool:
    names = _plain_names(headings)
    keys = {"mrid", "instancecode", "areatypecode", "outareatypecode"}
    return "updatetime" in names and not names.isdisjoint(keys)


def _by_file_name(name: str) -> str:
    """Tell a bulk table by the name that the platform gives it, as its columns are not known."""
    base = re.split(r"[/\\]", name)[-1].lower()
    if not re.search(r"unavailab|outages|fall-?back", base):
        return ""
    if "reasons" in base:
        return _REASONS
    if "offshore" in base:
        return _OFFSHORE
    if "consumption" in base:
        return _CONSUMPTION
    return _OTHER_OUTAGES
