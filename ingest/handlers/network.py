"""A network document must touch one of the provider's areas, and name only its own assets."""

from collections.abc import Iterator
from datetime import datetime

from documents.formats import network
from documents.formats.findings import Finding
from documents.formats.notice import Notice
from documents.models import ResourceKind
from ingest.handlers.base import Handler
from ingest.rules import plausibility
from ingest.stages.admission import Admission


class Network(Handler[network.NetworkDocument, None]):
    def check_rights(
        self, document: network.NetworkDocument, notice: Notice, admission: Admission
    ) -> Iterator[Finding]:
        for series, values in zip(document.series, notice.series, strict=True):
            yield from admission.one_area_of(series, "in_area", "out_area")
            for asset in series.assets:
                yield from admission.resource(asset, "code", values.start_at, *ResourceKind)

    def remarks(
        self, document: network.NetworkDocument, completed: Notice, now: datetime
    ) -> Iterator[Finding]:
        return plausibility.of_network(document, completed, now)
