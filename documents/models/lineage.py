"""Documents, their revisions and the bytes that they arrived as.

A file arrives as a `Receipt`. It holds one `Revision` of a `Document`, and the revision's content
is in `documents.models.series`. A document's lineage is its revisions in order, of which one counts
at any time. An upload also leaves a `Submission`, whether or not it was accepted.
"""

import base64
import hashlib
import zlib
from collections.abc import Iterable
from datetime import datetime
from typing import Protocol, Self

from django.db import models
from django.db.models import Q, Subquery
from django.db.models.functions import Coalesce

from documents.formats.kinds import PUBLIC_KINDS
from documents.formats.notice import CONSUMPTION
from documents.formats.text import short_hash
from documents.models.areas import Area
from documents.models.confidentiality import confidential_revisions
from documents.models.fields import UntilField
from documents.models.lengths import IsOpenEnded
from documents.models.parties import Party

# This stands for the area of a revision that has none, or several. It sorts after the codes, so
# an index gives an area's own revisions first.
MIXED_AREAS = "mixed"


def bits_of(areas: Iterable[str]) -> int:
    """Only migration 0009 calls this, to fill a column that migration 0012 drops."""
    return sum({1 << short_hash(code) % 63 for code in areas})


class Mode(models.TextChoices):
    SUBMIT = "submit"
    IMPORT = "import"


class Takeover(models.TextChoices):
    """How a revision that was published elsewhere has become its provider's own."""

    ADOPTED = "adopted"  # It is an earlier system's file, with that file's publication time.
    CLAIMED = "claimed"  # It repeats ENTSO-E's notice, and was published when it was claimed.


class Receipt(models.Model):
    """One file as it arrived. Only its sender and the operator may read it."""

    mode = models.TextField(choices=Mode)
    received_at = models.DateTimeField()
    name = models.TextField(blank=True)
    sha256 = models.TextField()
    compressed = models.BinaryField()
    findings = models.JSONField()  # Each is [rule id, line, text].
    mirrored = models.BooleanField(null=True)  # A mirror fetched it. Early releases did not say.

    @property
    def content(self) -> bytes:
        return zlib.decompress(self.compressed)


class Document(models.Model):
    """What stays the same over revisions: a kind, a sender and the sender's mRID."""

    id = models.TextField(primary_key=True)
    kind = models.TextField()
    sender = models.ForeignKey(Party, models.PROTECT, related_name="documents", db_index=False)
    mrid = models.TextField()
    mrid_key = models.BigIntegerField()  # This hash finds the mRID in any letter case.
    mode = models.TextField(choices=Mode)  # This is how its first revision arrived.
    retyped = models.BooleanField(db_default=False)  # Its revisions are not all of one type.
    source = models.TextField(db_default="platform")  # This is where it first came from.
    # This has its credit, if its source has one for each feed.
    feed = models.ForeignKey(
        "CreditedFeed", models.PROTECT, null=True, related_name="+", db_index=False
    )
    # A sender may use an mRID again for another event. This counts the uses from 0.
    reuse = models.IntegerField(db_default=0)
    # An imported document counts as an upload from its first uploaded revision, published then.
    taken_over_at = models.DateTimeField(null=True)
    # An earlier system has sent it to ENTSO-E under this mRID. Others are sent under their ids.
    forward_as = models.TextField(null=True)
    # Its revisions have turned out to be another document's. Its id goes on leading there.
    merged_into = models.ForeignKey(
        "self", models.PROTECT, null=True, related_name="+", db_index=False
    )

    class Meta:
        indexes = [
            models.Index(fields=["mrid_key"], name="document_mrid"),
            models.Index(fields=["sender", "kind"], name="document_sender"),
            models.Index(fields=["kind", "source", "sender"], name="document_teller"),
            models.Index(fields=["id"], name="document_retyped", condition=Q(retyped=True)),
            models.Index(
                fields=["id"], name="document_taken_over", condition=Q(taken_over_at__isnull=False)
            ),
        ]

    @staticmethod
    def key_of(mrid: str) -> int:
        """Return the `mrid_key` of an mRID."""
        return short_hash(mrid.casefold())

    @classmethod
    def named(cls, mrid_or_id: str) -> models.QuerySet["Document"]:
        """Return the documents with this mRID or id, and the one that the id was merged into."""
        by_mrid = Q(mrid_key=cls.key_of(mrid_or_id), mrid=mrid_or_id)
        merged_into = cls.objects.filter(id=mrid_or_id).values("merged_into")
        return cls.objects.filter(by_mrid | Q(id=mrid_or_id) | Q(id=Subquery(merged_into)))

    @staticmethod
    def id_for(kind: str, sender: str, mrid: str, reuse: int = 0) -> str:
        """Return the public id. It is a hash, so a portal that is filled anew keeps its links."""
        again = f"\0{reuse}" if reuse else ""
        digest = hashlib.sha256(f"{kind}\0{sender}\0{mrid}{again}".encode()).digest()
        return base64.b32encode(digest[:15]).decode().lower()


# This orders the revisions of a document. Numbers alone would not do, as a source may step them
# back.
OLDEST_FIRST = ("superseded_at", "number", "created_at", "fingerprint")


class RevisionFilter(Protocol):
    """A `Selection` or a `Search`. They live in `documents.queries`, which sits above this."""

    def condition(self) -> Q: ...


class RevisionQuerySet(models.QuerySet["Revision"]):
    """The chainable reads of revisions, as in `Revision.objects.public("outage").current()`."""

    def public(self, *kinds: str) -> Self:
        """Keep what anybody may see, of these kinds or of all. Every public read calls this."""
        allowed = []
        for kind in PUBLIC_KINDS:
            if not kinds or kind in kinds:
                allowed.append(kind)
        return self.filter(
            ~Q(type=CONSUMPTION), ~Q(id__in=confidential_revisions()), kind__in=allowed
        )

    def of_document(self, id: str) -> Self:
        """Keep the revisions of the document with this id, or of the one it was merged into."""
        final_id = Coalesce("merged_into", "id", output_field=models.TextField())
        return self.filter(document=Subquery(Document.objects.filter(id=id).values_list(final_id)))

    def current(self, as_of: datetime | None = None) -> Self:
        """Keep the revision of each document that counts now, or that counted at `as_of`."""
        if as_of is None:
            # This finds the same as `superseded_at=None`. SQLite would take that for a rare value.
            return self.filter(superseded_at__gt=UntilField.NEVER)
        return self.filter(superseded_at__gt=as_of, published_at__lte=as_of)

    def published_by(self, as_of: datetime | None) -> Self:
        """Keep every revision that was known at `as_of`, superseded or not. None keeps all."""
        listed = self.filter(redundant=False)
        return listed.filter(published_at__lte=as_of) if as_of else listed

    def matching(self, chosen: RevisionFilter) -> Self:
        """Keep what passes the filters. This applies neither visibility nor "as of"."""
        return self.filter(chosen.condition())

    def oldest_first(self) -> Self:
        """Order a document's revisions so that the last one is the one that counts."""
        return self.order_by(*OLDEST_FIRST)


class Revision(models.Model):
    """One state of a document. It counts from `published_at` until `superseded_at`.

    What it says never changes. What follows from its lineage does, such as `superseded_at`.
    Ids rise in the order of commits.
    """

    document = models.ForeignKey(Document, models.PROTECT, related_name="revisions", db_index=False)
    receipt = models.ForeignKey(Receipt, models.PROTECT, related_name="+", db_index=False)
    mode = models.TextField(choices=Mode)
    # It has the mode of an upload, but ENTSO-E had it before this portal did.
    takeover = models.TextField(choices=Takeover, null=True)
    number = models.SmallIntegerField()
    version = models.TextField()
    fingerprint = models.TextField()
    kind = models.TextField()
    type = models.TextField()
    status = models.TextField()
    planned = models.BooleanField(null=True)
    start_at = models.DateTimeField()
    end_at = models.DateTimeField(null=True)
    interval_start_at = models.DateTimeField(null=True)
    interval_end_at = models.DateTimeField(null=True)
    announced_at = models.DateTimeField(null=True)
    domain = models.TextField(null=True)
    reasons = models.JSONField()  # Each is [code, text].
    flags = models.JSONField()  # These are the ids of the rules that it breaks.
    created_at = models.DateTimeField()
    received_at = models.DateTimeField()
    published_at = models.DateTimeField()
    superseded_at = UntilField()
    contested = models.BooleanField()  # Another revision has this number, with other content.
    # It may have been known before `published_at`, which is only when its source published it anew.
    undated = models.BooleanField(db_default=False)
    # The same revision is also stored in a fuller format, so this never counts and is not listed.
    redundant = models.BooleanField(db_default=False)
    # If it has moved to another document, this is the id of its first. Its cursor keeps that.
    filed_under = models.TextField(null=True)
    sent_by = models.TextField(null=True)  # This is set if it is not its document's sender.

    # These are the earliest legal deadline so far, and how long after it the first upload came.
    due_at = models.DateTimeField(null=True)
    lateness_seconds = models.BigIntegerField(null=True)

    # The rest is derived from the values, and only serves to find, order and add up revisions.
    # The reach is all the time that the notice or any of its steps touches.
    reach_start_at = models.DateTimeField()
    reach_end_at = models.DateTimeField()
    has_breaks = models.BooleanField(null=True)  # It is not out between some of its series.
    peak_mw = models.FloatField(null=True)
    size = models.IntegerField(null=True)  # This counts its series and steps.
    shelf = models.IntegerField()  # See `shelves`.
    names_areas = models.BooleanField(null=True)  # If not, it takes its other revisions' areas.
    area = models.TextField()  # This is its only area, or else MIXED_AREAS.
    phrase = models.BigIntegerField()  # This is the id of the `Phrase` that a search reads.
    # These hold the records of `formats.losses`: the first twenty, and then any others. They are
    # two columns so that a total reads little of each revision, and the rest only where needed.
    losses = models.BinaryField(null=True)
    more_losses = models.BinaryField(null=True)

    objects = RevisionQuerySet.as_manager()

    class Meta:
        # Most revisions are superseded. An index with these columns skips them without a fetch.
        _current = ("superseded_at", "published_at")
        # With these too, an index alone can tell what belongs in a list.
        _listed = ("document", *_current, "status", "type", "phrase", "id")
        indexes = [
            models.Index(fields=["document", "number", *_current], name="revision_lineage"),
            models.Index(fields=["kind", "shelf", "area", *_current], name="revision_shelf"),
            models.Index(fields=["kind", "start_at", "area", *_listed], name="revision_start"),
            models.Index(fields=["kind", "area", "-start_at", *_listed], name="revision_area"),
            models.Index(
                fields=["kind", "published_at", "area", "superseded_at"], name="revision_published"
            ),
            models.Index(fields=["phrase", *_current], name="revision_phrase"),
            models.Index(fields=["kind", "reach_end_at", "superseded_at"], name="revision_end"),
            models.Index(
                fields=["shelf"], name="revision_consumption", condition=Q(type=CONSUMPTION)
            ),
            models.Index(
                fields=["area"], name="revision_borrowed_areas", condition=Q(names_areas=False)
            ),
            models.Index(
                fields=["reach_end_at"], name="revision_open_ended", condition=Q(IsOpenEnded())
            ),
            models.Index(fields=["due_at"], name="revision_due", condition=Q(due_at__isnull=False)),
            models.Index(
                fields=["kind", "published_at", "area"],
                name="revision_undatable",
                condition=Q(undated=True),
            ),
            models.Index(
                fields=["filed_under"],
                name="revision_moved",
                condition=Q(filed_under__isnull=False),
            ),
        ]

    def __str__(self) -> str:
        return f"{self.document_id}, revision {self.number}"


class RevisionArea(models.Model):
    """An area that a revision is listed under."""

    revision = models.ForeignKey(Revision, models.PROTECT, related_name="areas", db_index=False)
    area = models.ForeignKey(Area, models.PROTECT, related_name="+", db_index=False)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["revision", "area"], name="area_once")]


class Submission(models.Model):
    """An upload and its acknowledgement, accepted or not."""

    class Result(models.TextChoices):
        STORED = "stored"
        UNCHANGED = "unchanged"
        REFUSED = "refused"

    public_id = models.TextField(unique=True)  # This is also the acknowledgement's mRID.
    provider = models.ForeignKey(Party, models.PROTECT, related_name="submissions")
    # This is set if another provider has sent it, under the name of `provider`.
    agent = models.ForeignKey(Party, models.PROTECT, null=True, related_name="+")
    receipt = models.OneToOneField(Receipt, models.PROTECT)
    actor = models.TextField()  # This names the person or the token that sent it.
    approver = models.TextField(blank=True, db_default="")  # The second person, if one was needed.
    result = models.TextField(choices=Result)
    acknowledgement = models.BinaryField()
    # These are filled in as far as the document could be read.
    kind = models.TextField(null=True)
    type = models.TextField(null=True)
    mrid = models.TextField(null=True)
    number = models.SmallIntegerField(null=True)
    document = models.ForeignKey(Document, models.PROTECT, null=True, related_name="submissions")

    class Meta:
        indexes = [models.Index(fields=["provider", "mrid"], name="submission_mrid")]

    def __str__(self) -> str:
        return self.public_id
