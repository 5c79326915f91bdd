"""What is passed on to ENTSO-E: the queue, the files that were sent, and the answers to them."""

import zlib
from typing import Self

from django.db import models
from django.db.models import Exists, OuterRef, Q

from documents.models.lineage import Document, Revision
from documents.models.parties import Party

# ENTSO-E gives these codes without a text.
_VERDICTS = {"A01": "Accepted.", "A02": "Rejected.", "A03": "Only partly accepted."}


class ForwardingState(models.TextChoices):
    WAITING = "waiting"
    SENT = "sent"
    ACCEPTED = "accepted"
    REJECTED = "rejected"
    UNANSWERED = "unanswered"


class ForwardingQuerySet(models.QuerySet["Forwarding"]):
    def unsettled(self) -> Self:
        """Keep those of which neither this revision nor a later one is known to have arrived."""
        has_arrived = Q(state=ForwardingState.ACCEPTED) | (
            Q(state=ForwardingState.SENT) & ~Q(uploaded_by="")
        )
        higher_number = Q(number__gt=OuterRef("number"))
        same_number_since = Q(number=OuterRef("number"), id__gte=OuterRef("id"))
        settling = Forwarding.objects.filter(
            has_arrived, higher_number | same_number_since, document=OuterRef("document")
        )
        return self.exclude(state=ForwardingState.ACCEPTED).filter(~Exists(settling))

    def needing_attention(self) -> Self:
        """Keep the unsettled ones that have failed, or of which a person has been warned."""
        failed = Q(state__in=(ForwardingState.REJECTED, ForwardingState.UNANSWERED))
        stuck = Q(state=ForwardingState.WAITING, warn_at=None)
        return self.filter(failed | stuck).unsettled()


class Forwarding(models.Model):
    """One revision on its way to ENTSO-E.

    A document's forwardings are in the order of their numbers, and of their ids where those are
    equal. Ids alone will not do, as a handover may join a revision 3 with a younger revision 2.
    """

    revision = models.OneToOneField(Revision, models.PROTECT, related_name="forwarding")
    document = models.ForeignKey(Document, models.PROTECT, related_name="forwardings")
    provider = models.ForeignKey(Party, models.PROTECT, related_name="forwardings")
    number = models.SmallIntegerField("revision number")
    mrid = models.TextField("mRID at ENTSO-E")
    state = models.TextField(choices=ForwardingState)
    round = models.IntegerField()  # This is 1, and rises each time that somebody sends it again.
    queued_at = models.DateTimeField()
    # A person is told if no answer has come by then. It is None once that is done or needless.
    warn_at = models.DateTimeField(null=True)
    sent_at = models.DateTimeField(null=True)
    answered_at = models.DateTimeField(null=True)
    # Each is [code, text]. The code is empty where the reason is the portal's, and not ENTSO-E's.
    reasons = models.JSONField()
    uploaded_by = models.TextField("uploaded by hand by", blank=True)

    objects = ForwardingQuerySet.as_manager()

    class Meta:
        verbose_name, verbose_name_plural = "forwarding", "forwardings to ENTSO-E"
        indexes = [
            models.Index(fields=["state", "provider"], name="forwarding_state"),
            models.Index(fields=["mrid", "number"], name="forwarding_mrid"),
            models.Index(
                fields=["warn_at"], name="forwarding_warn", condition=Q(warn_at__isnull=False)
            ),
        ]

    def __str__(self) -> str:
        return f"{self.mrid}, revision {self.number}"

    @property
    def label(self) -> str:
        """Return the state in words, which do not blame ENTSO-E for what it never got."""
        if self.state == ForwardingState.SENT and self.uploaded_by:
            return "Uploaded by hand"
        if self.state == ForwardingState.REJECTED and not self.answered_at:
            return "Could not be sent"
        if self.state == ForwardingState.UNANSWERED and not self.sent_at:
            return "Overtaken"
        return self.get_state_display()

    @property
    def reason_texts(self) -> list[str]:
        return reason_texts(self.reasons)

    def earlier(self) -> ForwardingQuerySet:
        """Return the forwardings of the document's earlier revisions."""
        is_earlier = Q(number__lt=self.number) | Q(number=self.number, id__lt=self.id)
        return Forwarding.objects.filter(is_earlier, document=self.document_id)

    def later(self) -> ForwardingQuerySet:
        """Return the forwardings of the document's later revisions."""
        is_later = Q(number__gt=self.number) | Q(number=self.number, id__gt=self.id)
        return Forwarding.objects.filter(is_later, document=self.document_id)

    def is_settled(self) -> bool:
        return not Forwarding.objects.filter(id=self.id).unsettled().exists()


def reason_texts(reasons: list[list[str]]) -> list[str]:
    """Return each reason as one text, such as `A41: The resolution is not correct.`"""
    texts = []
    for code, text in reasons:
        words = text or _VERDICTS.get(code, "No text is given.")
        texts.append(f"{code}: {words}" if code else words)
    return texts


class KeptBytes(models.Model):
    """A file's name and content."""

    name = models.TextField()
    sha256 = models.TextField("SHA-256")
    compressed = models.BinaryField()

    class Meta:
        abstract = True

    def __str__(self) -> str:
        return self.name

    @property
    def content(self) -> bytes:
        return zlib.decompress(self.compressed)


class ForwardedFile(KeptBytes):
    """A file for ENTSO-E. Its row is committed first, so nothing is sent that is not kept."""

    forwarding = models.ForeignKey(Forwarding, models.PROTECT, related_name="files")
    round = models.IntegerField()
    written_at = models.DateTimeField(null=True)
    collected_at = models.DateTimeField(null=True)  # It was first seen to have left the folder.
    uploaded_by = models.TextField("uploaded by hand by", blank=True)

    class Meta:
        indexes = [
            models.Index(
                fields=["id"], name="forwarded_uncollected", condition=Q(collected_at=None)
            ),
            models.Index(fields=["name"], name="forwarded_name"),
        ]


class ForwardingAnswer(KeptBytes):
    """A file from the folder of acknowledgements, whether or not it could be read and matched."""

    forwarding = models.ForeignKey(Forwarding, models.PROTECT, null=True, related_name="answers")
    received_at = models.DateTimeField()
    accepts = models.BooleanField()
    reasons = models.JSONField()  # Each is [code, text].
    problem = models.TextField(blank=True)  # This says why it has no forwarding.
    seen_at = models.DateTimeField(null=True)  # The operator has dealt with that problem.

    class Meta:
        verbose_name, verbose_name_plural = "answer from ENTSO-E", "answers from ENTSO-E"
        indexes = [models.Index(fields=["sha256"], name="forwarding_answer_hash")]

    @property
    def reason_texts(self) -> list[str]:
        return reason_texts(self.reasons)


class ForwardingSwitch(models.Model):
    """The operator's choice for one provider. `chosen_parties` has the default."""

    provider = models.OneToOneField(Party, models.CASCADE, related_name="forwarding_switch")
    is_on = models.BooleanField("pass its notices on to ENTSO-E")

    class Meta:
        verbose_name, verbose_name_plural = "forwarding switch", "forwarding switches"

    def __str__(self) -> str:
        return f"{self.provider}: {'on' if self.is_on else 'off'}"
