"""`import --adopt --for-owners`, which gives an old system's outages to their resources' owners.

A grid operator's system names the operator as sender, though the units are an owner's. Say it sent
`OUT-7`, revision 1, on the owner's unit. The file then becomes revision 1 of the owner's `OUT-7`,
and `Revision.sent_by` keeps who sent it. The owner's revision 2 goes to ENTSO-E as `OUT-7`.

If the notice is stored as its sender's already, all its revisions move to the owner's document,
and its old id leads there. Should the owner have uploaded revision 2 meanwhile, the two are joined.
"""

from collections import defaultdict
from dataclasses import replace
from datetime import datetime

from django.db.models import F, Max, TextField, Value
from django.db.models.functions import Coalesce

from documents.formats.findings import quote
from documents.formats.kinds import OUTAGE_KINDS
from documents.formats.notice import Notice
from documents.formats.outage import OUTAGE
from documents.models import Document, EndQuestion, Mode, Party, Revision, Submission, Takeover
from documents.models.audit import COMMAND_LINE, audit
from ingest.checking import Checked
from ingest.derived.documents import DocumentComparison
from ingest.stages.completion import RegisterExtract
from ingest.takeover.naming import (
    is_on_the_same,
    keep_old_mrid,
    notice_resources,
    second_notice_at_entsoe,
)


class CannotHandOver(Exception):
    """The notice stays its sender's. The message tells the operator why."""


class Handover:
    """Who is to have each outage of a batch. Use it inside `writing()`, before filing the batch."""

    def __init__(self, notices: list[Notice], register: RegisterExtract) -> None:
        self._register = register
        # All these are by the id that a notice has as its sender's.
        self._notices: dict[str, list[Notice]] = defaultdict(list)
        self._owners: dict[str, str] = {}
        self.remarks: dict[str, str] = {}
        self.moved: set[str] = set()
        for notice in notices:
            if notice.kind in OUTAGE_KINDS:
                self._notices[id_as_senders(notice)].append(notice)

        # What has been handed over stays the owner's, whichever way its files come again.
        keys = [Document.key_of(notice.mrid) for notice in notices]
        handed_over = Revision.objects.filter(
            document__mrid_key__among=keys, kind=OUTAGE.kind, mode=Mode.SUBMIT
        ).exclude(sent_by=None)
        rows = handed_over.values_list("sent_by", "document__mrid", "document__sender")
        for sender, mrid, owner in rows:
            self._owners[Document.id_for(OUTAGE.kind, str(sender), mrid)] = owner

    def give_to_owners(self) -> None:
        """Find each outage's owner, and move what is stored of it."""
        providers = Party.objects.filter(is_provider=True)
        provider_codes = set(providers.values_list("code", flat=True))
        for id, notices in self._notices.items():
            if id in self._owners or notices[0].sender not in provider_codes:
                continue
            try:
                self._give_to_owner(id, notices, provider_codes)
            except CannotHandOver as error:
                self.remarks[id] = f"It stays its sender's. {error}"

    def as_owners(self, read: Checked) -> Checked:
        """Return a file with its owner in place of its sender, if it is handed over."""
        assert read.notice is not None
        owner = self._owners.get(id_as_senders(read.notice))
        if owner is None:
            return read
        read.fingerprint()  # This is kept from here on, and must be that of the file's bytes.
        return replace(read, notice=replace(read.notice, sender=owner))

    def _give_to_owner(self, id: str, notices: list[Notice], provider_codes: set[str]) -> None:
        sender, mrid = notices[0].sender, notices[0].mrid
        owners = self._common_owners(notices, sender) & provider_codes
        if not owners:
            return
        if len(owners) > 1:
            raise CannotHandOver(f"Its resources are registered to {len(owners)} providers.")
        (owner,) = owners

        owners_id = Document.id_for(OUTAGE.kind, owner, mrid)
        is_in_use = Revision.objects.filter(document=owners_id).exists()
        if is_in_use and not any(is_on_the_same(owners_id, notice) for notice in notices):
            raise CannotHandOver(f"{owner} has the mRID {quote(mrid)} for another outage.")
        if Revision.objects.filter(document=id).exists():
            self.remarks[id] = _move(Document.objects.get(id=id), owner)
            self.moved.add(id)
        self._owners[id] = owner

    def _common_owners(self, notices: list[Notice], sender: str) -> set[str]:
        """Return the providers of all the notices' resources, or none if the sender is one."""
        owners_of_each = []
        for notice in notices:
            for code, start in notice_resources(notice).items():
                owners_of_each.append(self._owners_of(code, start))
        if not owners_of_each:
            return set()
        owners = set.intersection(*owners_of_each)
        if sender in owners:
            return set()
        if not owners and set.union(*owners_of_each) - {sender}:
            raise CannotHandOver("No one provider has all its resources in the register.")
        return owners

    def _owners_of(self, code: str, at: datetime) -> set[str]:
        registered = self._register.get(code)
        if registered is None:
            return set()
        plant = self._register.get(registered.at(at).parent_id)
        if plant and not registered.providers:
            return set(plant.providers)
        return set(registered.providers)


def id_as_senders(notice: Notice) -> str:
    return Document.id_for(notice.kind, notice.sender, notice.mrid)


def _move(old: Document, owner: str) -> str:
    """Move a document's revisions, and all that hangs on them, to the owner. Return a remark."""
    new_id = Document.id_for(old.kind, owner, old.mrid)
    _check_numbers(old, new_id, owner)
    same = {"kind": old.kind, "mrid": old.mrid, "mrid_key": old.mrid_key, "mode": old.mode}
    new, is_new = Document.objects.get_or_create(id=new_id, sender_id=owner, defaults=same)

    remark = f"Handed over to {new.sender}, as {new.id}."
    if not is_new:
        remark += f" It is joined with the owner's own {quote(old.mrid)}."
        # An end has one question. The monitor closes those whose end the join has taken away.
        asked_ends = new.end_questions.filter(revised=False).values("end_at")
        old.end_questions.filter(end_at__in=asked_ends).update(revised=True)
    mrid_at_entsoe = old.forward_as
    if mrid_at_entsoe is None and old.forwardings.exists():
        mrid_at_entsoe = old.id
    if mrid_at_entsoe:
        remark += f" {second_notice_at_entsoe(new.id, mrid_at_entsoe)}"
        keep_old_mrid(new.id, mrid_at_entsoe)

    old.revisions.update(
        document=new,
        filed_under=Coalesce("filed_under", "document", output_field=TextField()),
        sent_by=Coalesce("sent_by", Value(old.sender_id), output_field=TextField()),
    )
    old.forwardings.update(document=new, provider=owner)
    EndQuestion.objects.filter(document=old).update(document=new)
    # What the sender has uploaded here stays on record as sent by it, for the owner.
    uploads = Submission.objects.filter(document=old)
    uploads.filter(agent=None).update(agent=F("provider"))
    uploads.update(document=new, provider=owner)
    Document.objects.filter(id=old.id).update(merged_into=new, forward_as=None)
    Document.objects.filter(id=new.id).update(merged_into=None)
    DocumentComparison([old.id, new.id]).mend()

    for provider in (old.sender_id, owner):
        detail = f"{old.mrid}, from {old.sender_id} to {owner}: {old.id} → {new.id}."
        audit(COMMAND_LINE, "handed over", detail, provider)
    return remark.strip()


def _check_numbers(old: Document, new_id: str, owner: str) -> None:
    """Refuse a move that would displace or contest a revision that the owner has."""
    highest = old.revisions.aggregate(number=Max("number"))["number"]
    owners = Revision.objects.filter(document=new_id).exclude(takeover=Takeover.CLAIMED)
    overtaken = owners.filter(number__lte=highest).order_by("number").first()
    if overtaken:
        raise CannotHandOver(
            f"It has reached revision {highest}, and {owner} has a revision {overtaken.number} of "
            "its own under this mRID. One of the two must be withdrawn."
        )
