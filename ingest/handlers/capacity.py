"""Capacity data must match an allocation that names its sender, and then meets an obligation."""

from collections.abc import Iterator
from datetime import datetime

from documents.formats import capacity
from documents.formats.findings import Finding
from documents.formats.notice import Notice
from documents.models import Party, ResourceKind
from documents.queries.visibility import public_resources
from ingest.deadlines import matching
from ingest.handlers.base import Handler
from ingest.stages.admission import Admission


class CapacityHandler(Handler[capacity.CapacityDocument, list[matching.SeriesMatch]]):
    stands_alone = False

    def check_rights(
        self, document: capacity.CapacityDocument, notice: Notice, admission: Admission
    ) -> Iterator[Finding]:
        """Check only its lines. The allocation names each item's sender, which `match` checks."""
        for series, values in zip(document.series, notice.series, strict=True):
            # An auction office owns no lines, so it may name any that is public.
            if series.line and not public_resources().filter(code=series.line).exists():
                yield from admission.resource(series, "line", values.start_at, *ResourceKind)

    def match(
        self, document: capacity.CapacityDocument, notice: Notice, id: str, findings: list[Finding]
    ) -> list[matching.SeriesMatch]:
        return matching.match(document, notice, id, findings)

    def after_upload(
        self,
        notice: Notice,
        id: str,
        sender: Party,
        matched: list[matching.SeriesMatch],
        now: datetime,
    ) -> None:
        matching.record(matched, id, now)
