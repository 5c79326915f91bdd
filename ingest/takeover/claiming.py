"""A provider claims an outage on its own resource that is known only from ENTSO-E.

ENTSO-E's document stays as it is, and a mirror goes on following it. The provider gets a document
of its own, whose first revision says the same under the same number. The two are copies from then
on, whatever their later revisions say, and the provider's counts.

Say ENTSO-E shows revision 3 of an outage until Friday. The claim stores the provider's revision 3,
until Friday. Extending it gives revision 4, until Sunday, and totals have the outage once.

A claim is not when the outage was first published, so the provider's document is not judged late.
"""

from dataclasses import replace

from django.utils import timezone

from documents.formats.findings import quote
from documents.formats.outage import OUTAGE
from documents.formats.writer import CannotWrite
from documents.models import Copy, Document, Party, Takeover
from documents.models.audit import audit
from documents.models.writing import writing
from documents.queries import providers
from documents.queries.published import Published, load
from ingest import drafting
from ingest.checking import Checked, check
from ingest.stages.completion import RegisterExtract
from ingest.stages.filing import Filing
from ingest.stages.rows import prepare_rows
from ingest.takeover.naming import forwarded_as, notice_resources, with_blanks_filled

RECEIPT_NAME = "claim"


class CannotClaim(Exception):
    """Nothing was claimed. The message tells the provider why."""


def claim(provider: Party, id: str, old_mrid: str | None, actor: str, approver: str = "") -> str:
    """Claim ENTSO-E's document with this id, and return the id of the provider's own.

    `old_mrid` is the mRID under which the provider's earlier system sent it, if that is known.
    """
    with writing():
        claimable = load(providers.claimable(provider).filter(document=id), masked=False)
        if not claimable:
            raise CannotClaim("This notice cannot be claimed any more.")
        (original,) = claimable
        mrid = old_mrid or f"claim-{id}"
        _check_is_free(provider, mrid)

        own_id = _file(_as_own(provider, original, mrid), original)
        if not Copy.objects.filter(document=id, other=own_id, yields=True).exists():
            raise CannotClaim(
                "Its times or resources cannot be written as an upload, so it would count twice. "
                "Ask the operator to adopt the old system's file."
            )
        Document.objects.filter(id=own_id).update(forward_as=old_mrid)

        resources = ", ".join(notice_resources(original.notice))
        detail = f"ENTSO-E's notice {id}, revision {original.notice.number}, on {resources}, "
        detail += f"as {mrid}." if old_mrid else f"as {mrid}. Its mRID at ENTSO-E is not known."
        if approver:
            detail += f" Approved by {approver}."
        audit(actor, "claimed", detail, provider.code)
    return own_id


def _check_is_free(provider: Party, mrid: str) -> None:
    own_id = Document.id_for(OUTAGE.kind, provider.code, mrid)
    if Document.objects.filter(id=own_id).exists():
        raise CannotClaim(f"You have another notice with the mRID {quote(mrid)}. Check it.")
    if forwarded_as(OUTAGE.kind, mrid).exists():
        raise CannotClaim(
            f"Another notice goes to ENTSO-E as {quote(mrid)}, and this one would overwrite it "
            "there. Check the mRID, or ask the operator."
        )


def _as_own(provider: Party, original: Published, mrid: str) -> Checked:
    """Write ENTSO-E's revision as the provider's upload, and read that as history is read."""
    now = timezone.now().replace(microsecond=0)
    notice = replace(original.notice, sender=provider.code, mrid=mrid, created_at=now)
    try:
        checked = check(RECEIPT_NAME, drafting.as_upload(notice))
    except CannotWrite as error:
        raise CannotClaim(str(error)) from None
    if checked.refusals:
        raise CannotClaim(checked.refusals[0].text)
    checked.takeover = Takeover.CLAIMED.value
    checked.findings = []  # These are about what ENTSO-E published, whose notice has the flags.
    return checked.ready()


def _file(checked: Checked, original: Published) -> str:
    assert checked.notice is not None
    now = timezone.now()
    filing = Filing([checked])
    destination = filing.destination(checked, now)
    completed = RegisterExtract([checked.notice]).completed(checked.notice)
    # Where the register has no size, the outage must keep ENTSO-E's, or it would leave the totals.
    checked.notice = with_blanks_filled(completed, original.notice)
    checked.prepared = prepare_rows(checked.notice, upload=True)
    filing.file(checked, destination, completed.areas() or original.areas, now)
    filing.save()
    return destination.id
