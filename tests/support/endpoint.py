"""The other side of the folders through which the portal passes documents on to ENTSO-E."""

from itertools import count

from lxml import etree

from documents.models import ForwardedFile, ForwardingAnswer
from ingest import periodic
from tests.support.samples import OWNER, PORTAL, document, parties, reason, tag

_serial = count()


def field(xml, name):
    return etree.fromstring(xml).findtext(f"{{*}}{name}")


def answer(mrid, revision, *reasons, version="7:0", more=""):
    return document(
        "Acknowledgement_MarketDocument",
        f"451-1:acknowledgementdocument:{version}",
        tag("mRID", f"answer-{next(_serial)}"),
        tag("createdDateTime", "2026-03-02T10:00:00Z"),
        parties(PORTAL, "A32", OWNER, "A04"),
        tag("received_MarketDocument.mRID", mrid),
        tag("received_MarketDocument.revisionNumber", revision),
        more,
        *(reasons or [reason("A01")]),
    )


class Endpoint:
    def __init__(self, settings, folder):
        self.outbox, self.inbox = folder / "to-entsoe", folder / "from-entsoe"
        self.outbox.mkdir()
        self.inbox.mkdir()
        settings.FORWARD_OUT, settings.FORWARD_IN = str(self.outbox), str(self.inbox)
        # Files carry the real time, which may be years after a test's own.
        settings.FOLDER_QUIET_SECONDS = -(10**9)

    def collect(self):
        """Let the portal have a pass, and take its files in the order of their names."""
        periodic.serve_folders()
        files = []
        for path in sorted(self.outbox.iterdir()):
            files.append(path.read_bytes())
            path.unlink()
        return files

    def deliver(self, *answers):
        for data in answers:
            (self.inbox / f"A_B_C_D_{next(_serial):05}").write_bytes(data)
        periodic.serve_folders()

    def reject_all(self, text):
        """Returns the keys by which addresses name the first file and its answer."""
        for xml in self.collect():
            about = field(xml, "mRID"), field(xml, "revisionNumber")
            self.deliver(answer(*about, reason("A02"), reason("999", text)))
        return {str(model.objects.earliest("id").id) for model in (ForwardedFile, ForwardingAnswer)}
