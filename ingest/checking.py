"""The first half of the pipeline: read and check. It needs no database."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

from documents.formats import parsing, reader
from documents.formats.declaration import Node
from documents.formats.findings import Effect, Finding, Unreadable
from documents.formats.kinds import KINDS
from documents.formats.notice import Notice
from documents.formats.recognise import recognise
from ingest.rules import common, configuration, market_information, network, outage, quality

_RULES: dict[str, Callable[..., Iterator[Finding]]] = {
    "outage": outage.check,
    "market-information": market_information.check,
    "network": network.check,
    "configuration": configuration.check,
}
FORMATS = [kind.format for kind in KINDS.values()]


@dataclass(slots=True)
class Checked:
    """A file with all that is wrong with it so far."""

    name: str
    data: bytes
    upload: bool
    findings: list[Finding] = field(default_factory=list)
    version: str = ""
    document: Node | None = None
    notice: Notice | None = None

    @property
    def refusals(self) -> list[Finding]:
        """The findings that keep it out. This is all that an upload and an import differ in."""
        passes = {Effect.FLAG} if self.upload else {Effect.FLAG, Effect.REJECT, Effect.UPLOAD}
        found = (finding for finding in self.findings if finding.rule.effect not in passes)
        return sorted(found, key=lambda finding: finding.line)

    @property
    def flags(self) -> list[str]:
        return sorted({finding.rule.id for finding in self.findings})


def check(name: str, data: bytes, *, upload_to: str | None = None) -> Checked:
    """Check an import, or an upload to the portal with the code `upload_to`."""
    upload = upload_to is not None
    checked = Checked(name, data, upload)
    try:
        root = parsing.parse(data)
        format, checked.version = recognise(root, FORMATS)
    except Unreadable as error:
        checked.findings.append(error.finding)
        return checked
    document, findings = reader.read(root, format, checked.version)
    findings += _RULES[format.kind](document, upload=upload)
    notice = KINDS[format.kind].to_notice(document, findings)
    if upload_to:
        findings += common.addressed_to(document, upload_to)
    else:
        findings += quality.check(document, notice, upload=False)
    checked.document, checked.notice, checked.findings = document, notice, findings
    return checked
