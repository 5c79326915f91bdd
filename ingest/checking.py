"""The first half of the pipeline, which reads and checks a file. It needs no database."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from isal import isal_zlib

from documents.formats import parsing, reader
from documents.formats.declaration import Format, Node
from documents.formats.findings import Effect, Finding, Rule, Unreadable
from documents.formats.kinds import KINDS
from documents.formats.notice import Notice
from documents.formats.recognise import recognise
from documents.formats.sources import format_of, format_owning, source_of
from documents.formats.sources.declaration import DataSource, FeedCredit, LeftOut, Reader, UnitList
from ingest import gzipped
from ingest.kinds import INTAKES
from ingest.prepared import PreparedRows
from ingest.rules import common, quality

logger = logging.getLogger(__name__)

FAULT = Rule("portal-fault", "A94", Effect.REFUSE, "Gridnotice itself failed on the document")
FAULT_FINDING = Finding(
    FAULT, 1, "", "Gridnotice failed on this document. The operator's log says why."
)

FORMATS: list[Format[Any]] = [intake.format for intake in INTAKES.values()]


@dataclass(slots=True)
class Checked:
    """A file that has been read, with the findings about it so far."""

    name: str
    data: bytes
    upload: bool
    findings: list[Finding] = field(default_factory=list)
    version: str = ""
    document: Node | None = None
    kind: str = ""
    notice: Notice | None = None  # A kind with tables of its own has none.
    _packed: bytes = b""
    _fingerprint: str = ""
    # The notice's rows, if they were worked out before the write lock was taken.
    prepared: PreparedRows | None = None
    # A revision that was put together from rows of tables has the file and line of each row.
    places: tuple[tuple[str, int], ...] = ()
    news: bool = True  # Nothing here reads this. It is a released argument.
    # A source's list of units has no notice, but each unit's other codes by its own code.
    unit_codes: dict[str, list[str]] | None = None
    mirrored: bool = False  # A mirror has fetched it.
    takeover: str | None = None  # It is read as an import, but stored as its provider's own.
    credit: FeedCredit | None = None
    left_out: str = ""  # It is sound, but not ours. This says what it is, as "messages on gas".

    @property
    def source(self) -> DataSource:
        return source_of(self.version, upload=self.upload or bool(self.takeover))

    def located(self) -> tuple[str, tuple[Finding, ...]]:
        """Return the file and the refusals, by the lines of the file that a piece came from."""
        refusals = self.refusals
        if not (self.places and refusals):
            return self.name, tuple(refusals)
        first = refusals[0]
        name, line = self.places[min(first.line, len(self.places)) - 1]
        return name, (replace(first, line=line),)

    def packed(self) -> bytes:
        """Return the file's bytes, compressed for its receipt."""
        if not self._packed:
            self._packed = isal_zlib.compress(self.data, 2)
        return self._packed

    def fingerprint(self) -> str:
        """Return the fingerprint of the notice as it arrived, before the register fills it in."""
        if self.notice and not self._fingerprint:
            self._fingerprint = self.notice.fingerprint()
        return self._fingerprint

    def ready(self) -> "Checked":
        """Compress and fingerprint the file, so that this is not done under the write lock."""
        if not self.refusals:
            self.packed()
            self.fingerprint()
        return self

    @property
    def refusals(self) -> list[Finding]:
        """Return the findings that refuse the file. More rules refuse an upload than an import."""
        tolerated = {Effect.FLAG, Effect.NOTE}
        if not self.upload:
            tolerated |= {Effect.REJECT, Effect.UPLOAD}
        refusals = []
        for finding in self.findings:
            if finding.rule.effect not in tolerated:
                refusals.append(finding)
        return sorted(refusals, key=lambda finding: finding.line)

    @property
    def flags(self) -> list[str]:
        flags = set()
        for finding in self.findings:
            if finding.rule.effect is not Effect.NOTE:
                flags.add(finding.rule.id)
        return sorted(flags)


def check(
    name: str,
    data: bytes,
    *,
    upload_to: str | None = None,
    version: str = "",
    receivers: Sequence[str] = (),
) -> Checked:
    """Check an import, or an upload to the portal with the code `upload_to`.

    An import is offered to the sources, unless `version` says which format it is in. An upload may
    also be addressed to one of `receivers`. If it is in gzip, the result has it unpacked.
    """
    try:
        return _check(name, data, upload_to, version, receivers)
    except Exception:
        # What is wrong with a file comes back as findings, so this is a bug, and may be of any
        # class. The sender still gets an answer, and the other files of an import go on.
        logger.exception("Could not check %r.", name or "an upload")
        return Checked(name, data, upload_to is not None, [FAULT_FINDING])


def _check(
    name: str, data: bytes, upload_to: str | None, version: str, receivers: Sequence[str]
) -> Checked:
    upload = upload_to is not None
    checked = Checked(name, data, upload)
    if not upload:
        own_format = format_of(version) if version else format_owning(data)
        if own_format:
            return _read_as(own_format, checked)
    try:
        if upload:
            checked.data = gzipped.unpacked(data)
        root = parsing.parse(checked.data)
        format, checked.version = recognise(root, FORMATS)
        document, findings = reader.read(root, format, checked.version)
    except Unreadable as error:
        checked.findings.append(error.finding)
        return checked
    findings += INTAKES[format.kind].rules(document, upload=upload)
    checked.kind = format.kind
    checked.document = document
    checked.findings = findings
    if format.kind in KINDS:
        checked.notice = KINDS[format.kind].to_notice(document, findings)
    if upload_to:
        findings += common.addressed_to(document, upload_to, receivers)
        findings += list(common.blanks(document, findings))
    elif checked.notice:
        findings += quality.check(document, checked.notice, upload=False)
    return checked


def _read_as(format: Reader | UnitList, checked: Checked) -> Checked:
    """Read a file that is in a data source's own format, and not ENTSO-E's XML."""
    try:
        if isinstance(format, UnitList):
            checked.unit_codes = format.read(checked.data)
        else:
            checked.notice = format.read(checked.data, checked.findings)
    except Unreadable as error:
        checked.findings = [error.finding]
        return checked
    except LeftOut as what:
        checked.left_out = str(what)
        return checked
    checked.version = format.version
    if checked.notice:
        checked.kind = checked.notice.kind
        dates_hold = checked.source.dates_hold
        checked.findings += quality.of_any_format(checked.notice, dates_hold=dates_hold)
    return checked
