"""The list of the notices that a provider can claim, and the page that claims one."""

from typing import Any

from django import forms
from django.contrib import messages
from django.db import transaction
from django.db.models import Q
from django.http import Http404, HttpRequest, HttpResponse, HttpResponseBase, QueryDict
from django.shortcuts import redirect

from documents.formats.outage import OUTAGE
from documents.models import Copy, Forwarding, ForwardingState, Revision, Takeover
from documents.models.writing import writing
from documents.queries import providers
from documents.queries.published import Published, summaries
from ingest.takeover import claiming
from ingest.takeover.claiming import CannotClaim, claim
from ingest.takeover.naming import second_notice_at_entsoe
from portal.backoffice.base import NOTHING, OfficeView
from portal.backoffice.draft_store import keeping
from portal.backoffice.draft_store.contract import Changed, Preview, Result, key_of
from portal.backoffice.drafts import approval
from portal.backoffice.drafts.form_page import DocumentFormView
from portal.backoffice.forms.nested import NestedForm, Values, XmlTextField
from portal.backoffice.models import Draft
from portal.kinds import headlines
from portal.wording import words

LONGEST_MRID = OUTAGE.mrid_length(OUTAGE.default_version)
WITHOUT_MRID = (
    "Without the old mRID, nothing that you do here can change the notice that ENTSO-E has. Once "
    "your next revision is passed on, ENTSO-E shows the outage twice, until you have the old "
    "notice withdrawn there. This portal counts it once."
)
IS_FINAL = (
    "Check the mRID: it cannot be changed later. A wrong one makes a second notice at ENTSO-E, or "
    "overwrites another there."
)
NOT_USED = "Your draft was not used."


class ClaimableListView(OfficeView):
    template = "backoffice/claims.html"
    section = "notices"

    def content(self) -> dict[str, Any]:
        current = self.asked("show") != "all"
        only_there = Q(id__in=providers.claimable(self.provider).values("id"))
        sent_twice = Q(document__in=claiming.sent_twice(self.provider).values("document"))
        active = Revision.objects.public(OUTAGE.kind).current().filter(status="active")
        rows = active.filter(only_there | sent_twice)
        if current:
            rows = rows.filter(reach_end_at__gt=self.office.now)
        order = ("start_at" if current else "-start_at", "id")
        page = self.paged(rows.order_by(*order).values_list("id", flat=True))
        return {"current": current, "page": page, "rows": summaries(page, masked=False)}


class ClaimForm(NestedForm):
    old_mrid = XmlTextField(
        label="The mRID that your old system used",
        required=False,
        max_length=LONGEST_MRID,
        help_text="It is in the file that was sent, and in its acknowledgement. ENTSO-E’s pages "
        "and downloads show an id of their own, which will not do. It cannot be changed later.",
    )
    is_unknown = forms.BooleanField(label="I cannot find that mRID", required=False)

    def clean(self) -> dict[str, Any]:
        values = self.cleaned_data
        if "old_mrid" not in values:
            return values
        if values["old_mrid"] and values["is_unknown"]:
            self.add_error("old_mrid", "Give the mRID or tick the box, but not both.")
        elif not values["old_mrid"] and not values["is_unknown"]:
            self.add_error("old_mrid", "Give the mRID, or tick that you cannot find it.")
        elif values["old_mrid"] and claiming.is_id_of_entsoe(values["old_mrid"]):
            self.add_error("old_mrid", "That is ENTSO-E’s own id. Give the mRID that you sent.")
        return values


class ClaimNoticeView(DocumentFormView):
    """The page that claims a notice. It has a draft, a preview and an approval like any other."""

    section = "notices"
    form_class = ClaimForm
    button = "Claim"
    outcome = "claimed"

    def load(self) -> None:
        original = claiming.notice_to_claim(self.provider, self.kwargs["id"])
        if original is None:
            raise Http404(NOTHING)
        self.original = original
        self.title = f"Claim {headlines.title(self.original.notice)}"

    def get(self, request: HttpRequest) -> HttpResponseBase:
        try:
            return super().get(request)
        except Http404:
            return self._too_late()

    def post(self, request: HttpRequest) -> HttpResponseBase:
        try:
            return super().post(request)
        except Http404:
            return self._too_late()

    def _too_late(self) -> HttpResponse:
        """Say why the notice cannot be claimed any more, and close the drafts that are left."""
        id = self.kwargs["id"]
        claims = Revision.objects.filter(takeover=Takeover.CLAIMED, document__sender=self.provider)
        link = Copy.objects.filter(document=id, other__in=claims.values("document")).first()
        if link:
            remark = self._who_claimed()
            address = self.office.address("notice", OUTAGE.kind, link.other_id)
        elif self._drafts().exists():
            remark = (
                "This notice cannot be claimed any more. It is cancelled or withdrawn, or has "
                "become a provider’s own, or its resources are not yours."
            )
            address = self.office.address("claims")
        else:
            raise Http404(NOTHING)
        self._close_drafts(remark, address)
        messages.warning(self.request, remark)
        return redirect(address)

    def _who_claimed(self) -> str:
        record = claiming.record_of_claim(self.provider, self.kwargs["id"])
        if record is None:
            return "That was claimed before."
        return f"That was claimed at {words.moment(record.at)}, by {record.actor}."

    def _close_drafts(self, remark: str, address: str) -> None:
        """Close every draft of this claim, but for the one that is being published."""
        for draft in self._drafts().unfinished():
            if draft != self.draft:
                keeping.close(draft, f"{remark} {NOT_USED}", address)

    def _closed(self, draft: Draft) -> HttpResponse:
        if not draft.remark.endswith(NOT_USED):
            return super()._closed(draft)
        messages.warning(self.request, draft.remark)
        return redirect(draft.result)

    def content(self) -> dict[str, Any]:
        explanation = (
            "This notice is known only from ENTSO-E. Once you have claimed it, you revise, extend "
            "or cancel it here. The claim itself sends nothing to ENTSO-E. If you have uploaded "
            "this outage here already, give its mRID, and the two are joined."
        )
        return {"about": self.original, "explanation": explanation}

    def needs_approval(self, values: Values) -> bool:
        return approval.is_needed(self.provider, forced=self.original.notice.planned is False)

    def check(self, sent: QueryDict) -> Preview:
        values = self.form_class.read(sent)
        refused = Preview(needs_approval=self.needs_approval(values))
        self.form = form = ClaimForm(self.office, values, sent)
        if not form.all_valid():
            return refused
        old_mrid = form.cleaned_data["old_mrid"]
        try:
            with writing():
                self._claim(old_mrid)
                transaction.set_rollback(True)
        except CannotClaim as error:
            form.add_error(None, str(error))
            return refused

        effects = self._effects_of_claim(old_mrid)
        return Preview(
            key=self._key(effects),
            effects=effects,
            html=self.drawn(self.preview_template, effects=effects),
            needs_approval=refused.needs_approval,
            must_be_seen=True,
            extra={"remarks": [IS_FINAL if old_mrid else WITHOUT_MRID]},
        )

    def commit(self, sent: QueryDict, preview: Preview) -> Result:
        assert self.form is not None
        old_mrid = self.form.cleaned_data["old_mrid"]
        try:
            self.load()  # A colleague or the mirror may have come first.
            effects = self._effects_of_claim(old_mrid)
            if self._key(effects) != preview.key:
                raise Changed
            to_do = self._left_to_do(old_mrid)
            id = self._claim(old_mrid)
        except (Http404, CannotClaim):
            raise Changed from None
        address = self.office.address("notice", OUTAGE.kind, id)
        self._close_drafts(self._who_claimed(), address)
        said = "Claimed. The notice is yours to revise."
        return Result(said, address, effects=effects, warnings=to_do)

    def _claim(self, old_mrid: str | None) -> str:
        return claim(self.provider, self.original.id, old_mrid, self.author, self.approver)

    def _key(self, effects: list[str]) -> str:
        return key_of(self.provider.code, self.original.sequence, effects)

    def _joined(self, old_mrid: str | None) -> Published | None:
        return claiming.notice_to_join(self.provider, old_mrid) if old_mrid else None

    def _effects_of_claim(self, old_mrid: str | None) -> list[str]:
        notice, joined = self.original.notice, self._joined(old_mrid)
        name = f"under the mRID “{old_mrid}”" if old_mrid else "as a new notice"
        number = notice.number
        becomes = f"{headlines.title(notice)} becomes your notice, as revision {number}."
        if joined:
            own = joined.notice
            number = own.number
            becomes = (
                f"{headlines.title(notice)} is joined with your notice “{old_mrid}”. Your revision "
                f"{number} stays as it is: {own.status}, from {words.moment(own.start_at)}."
            )
        return [
            becomes,
            "It counts in place of ENTSO-E’s, whose later changes leave yours as it is.",
            f"Your next revision is number {number + 1}. If the operator passes your "
            f"notices on, it goes to ENTSO-E {name}.",
            *self._left_to_do(old_mrid),
        ]

    def _left_to_do(self, old_mrid: str | None) -> list[str]:
        """Say what ENTSO-E holds, and what to withdraw, if the outage was uploaded here before."""
        joined = self._joined(old_mrid)
        sentences = []
        for link in claiming.sent_twice(self.provider).filter(document=self.original.id):
            if joined is None or link.other_id != joined.id:
                sentences.append(
                    f"Your notice “{link.other.mrid}” is this outage too. Withdraw it."
                )
        if joined is None or old_mrid is None:
            return sentences

        holds = f"As far as is known here, ENTSO-E has revision {self.original.notice.number}"
        queued = Forwarding.objects.filter(document=joined.id, state=ForwardingState.WAITING)
        if queued.exists():
            sentences.append(f"{holds} of “{old_mrid}”. What you have queued goes there under it.")
        else:
            sentences.append(
                f"{holds} of “{old_mrid}”. Revise your notice to bring that up to date."
            )
        second_notice = second_notice_at_entsoe(joined.id, old_mrid)
        sentences.append(second_notice or "This portal has made no second notice at ENTSO-E.")
        return sentences
