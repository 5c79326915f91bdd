"""A provider claims an outage on its own resource that is known only from ENTSO-E.

ENTSO-E's document stays as it is, and a mirror goes on following it. The provider gets a document
of its own, whose first revision says the same under the same number. The two are copies from then
on, whatever their later revisions say, and the provider's counts.

Say ENTSO-E shows revision 3 of an outage until Friday. The claim stores the provider's revision 3,
until Friday. Extending it gives revision 4, until Sunday, and totals have the outage once.

A claim is not when the outage was first published, so the provider's document is not judged late.

The provider may have uploaded its next revision before claiming. A claim with that mRID *joins* the
two. Say it has uploaded revision 4. ENTSO-E's revision 3 is then filed behind that, where it never
counts, but makes the documents copies. Revision 5 goes to ENTSO-E under the old mRID.
"""

from dataclasses import replace
from datetime import timedelta

from django.db.models import Exists, OuterRef, QuerySet, Subquery
from django.utils import timezone

from documents.formats.findings import quote
from documents.formats.outage import OUTAGE
from documents.formats.periods import MINUTE
from documents.formats.sources import PLATFORM, platform
from documents.formats.writer import CannotWrite
from documents.models import AuditEntry, Copy, Document, Party, Revision, Takeover
from documents.models.audit import audit
from documents.models.fields import UntilField
from documents.models.writing import writing
from documents.queries import providers
from documents.queries.published import Published, load
from ingest import drafting
from ingest.checking import Checked, check
from ingest.stages.completion import RegisterExtract
from ingest.stages.filing import Filing
from ingest.stages.rows import prepare_rows
from ingest.takeover.naming import (
    forwarded_as,
    is_on_the_same,
    keep_old_mrid,
    notice_resources,
    with_blanks_filled,
)

RECEIPT_NAME = "claim"


class CannotClaim(Exception):
    """Nothing was claimed. The message tells the provider why."""


def sent_twice(provider: Party) -> QuerySet[Copy]:
    """Return the links from ENTSO-E's notices to uploads that repeated them without a claim.

    Such a pair counts once here, but the upload is passed on as a new notice. ENTSO-E's copy of
    what this portal has sent is told apart by not being the older of the two.
    """
    own_revisions = Revision.objects.filter(document=OuterRef("other"))
    links = Copy.objects.filter(
        ~Exists(own_revisions.exclude(takeover=None)),
        Exists(own_revisions.exclude(forwarding=None)),
        other__sender=provider,
        other__forward_as=None,
        document__source=PLATFORM.name,
        until_at__gt=UntilField.NEVER,
        yields=True,
    )
    links = links.alias(
        own_first_at=Subquery(own_revisions.order_by("published_at").values("published_at")[:1])
    )
    older = Revision.objects.filter(
        document=OuterRef("document"), published_at__lt=OuterRef("own_first_at") - MINUTE
    )
    return links.filter(Exists(older))


def notice_to_claim(provider: Party, id: str) -> Published | None:
    """Return ENTSO-E's notice with this id, if the provider may claim it."""
    repeat = sent_twice(provider).filter(document=id).first()
    claimable = providers.claimable(provider, but_for=repeat.other_id if repeat else "")
    notices = load(claimable.filter(document=id), masked=False)
    return notices[0] if notices else None


def notice_to_join(provider: Party, mrid: str) -> Published | None:
    """Return the current revision of the provider's own outage with this mRID, if it has one."""
    own_id = Document.id_for(OUTAGE.kind, provider.code, mrid)
    notices = load(Revision.objects.current().filter(document=own_id), masked=False)
    return notices[0] if notices else None


def record_of_claim(provider: Party, id: str) -> AuditEntry | None:
    """Return the audit log's entry on the provider's claim of ENTSO-E's notice with this id."""
    claims = AuditEntry.objects.filter(provider=provider.code, action="claimed")
    return claims.filter(detail__startswith=f"ENTSO-E's notice {id},").last()


def is_id_of_entsoe(mrid: str) -> bool:
    """Say whether an mRID is the id that ENTSO-E has given to any notice that is known here."""
    downloads = Document.objects.filter(sender=platform.SENDER, source=PLATFORM.name)
    return downloads.filter(mrid_key=Document.key_of(mrid), mrid__iexact=mrid).exists()


def claim(provider: Party, id: str, old_mrid: str | None, actor: str, approver: str = "") -> str:
    """Claim ENTSO-E's document with this id, and return the id of the provider's own.

    `old_mrid` is the mRID under which the provider's earlier system sent it, if that is known.
    """
    with writing():
        original = notice_to_claim(provider, id)
        if original is None:
            raise CannotClaim("This notice cannot be claimed any more.")
        mrid = old_mrid or f"claim-{id}"
        joined = notice_to_join(provider, mrid)
        if joined:
            _check_can_join(joined, original)
        _check_is_free(provider, mrid)

        own_id = _file(_as_own(provider, original, mrid, joined), original)
        if not Copy.objects.filter(document=id, other=own_id, yields=True).exists():
            raise CannotClaim(
                "Its times or resources cannot be written as an upload, so it would count twice. "
                "Ask the operator to adopt the old system's file."
            )
        if old_mrid:
            keep_old_mrid(own_id, old_mrid)

        resources = ", ".join(notice_resources(original.notice))
        detail = f"ENTSO-E's notice {id}, revision {original.notice.number}, on {resources}, "
        detail += f"as {mrid}." if old_mrid else f"as {mrid}. Its mRID at ENTSO-E is not known."
        if joined:
            detail += f" Joined with the provider's revision {joined.notice.number}."
        if approver:
            detail += f" Approved by {approver}."
        audit(actor, "claimed", detail, provider.code)
    return own_id


def _check_can_join(own: Published, original: Published) -> None:
    mrid, number = quote(own.notice.mrid), original.notice.number
    if Revision.objects.filter(document=own.id, takeover=Takeover.CLAIMED).exists():
        raise CannotClaim(f"You have claimed another notice with the mRID {mrid}. Check it.")
    if not is_on_the_same(own.id, original.notice):
        raise CannotClaim(
            f"You have another notice with the mRID {mrid}, on other resources. Check the mRID. "
            "If it is right, claim this one without it."
        )
    if own.notice.number < number:
        raise CannotClaim(
            f"Your {mrid} is at revision {own.notice.number}, and ENTSO-E's is at {number}, so it "
            f"would displace yours. Upload yours as revision {number + 1}, and then claim this."
        )


def _check_is_free(provider: Party, mrid: str) -> None:
    own_id = Document.id_for(OUTAGE.kind, provider.code, mrid)
    if forwarded_as(OUTAGE.kind, mrid).exclude(id=own_id).exists():
        raise CannotClaim(
            f"Another notice goes to ENTSO-E as {quote(mrid)}, and this one would overwrite it "
            "there. Check the mRID, or ask the operator."
        )


def _as_own(provider: Party, original: Published, mrid: str, joined: Published | None) -> Checked:
    """Write ENTSO-E's revision as the provider's upload, and read that as history is read."""
    created_at = timezone.now().replace(microsecond=0)
    if joined:
        # Of two revisions with one number the later counts, and that must be the provider's.
        created_at = min(created_at, joined.notice.created_at - timedelta(seconds=1))
    notice = replace(original.notice, sender=provider.code, mrid=mrid, created_at=created_at)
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
