"""The list of the notices that a provider can claim, and the page that claims one."""

from typing import Any

from django import forms
from django.db import transaction
from django.http import Http404, QueryDict

from documents.formats.outage import OUTAGE
from documents.formats.sources import platform
from documents.models.writing import writing
from documents.queries import providers
from documents.queries.published import load, summaries
from ingest.takeover.claiming import CannotClaim, claim
from portal.backoffice.base import NOTHING, OfficeView
from portal.backoffice.draft_store.contract import Changed, Preview, Result, key_of
from portal.backoffice.drafts import approval
from portal.backoffice.drafts.form_page import DocumentFormView
from portal.backoffice.forms.nested import NestedForm, Values, XmlTextField
from portal.kinds import headlines

LONGEST_MRID = OUTAGE.mrid_length(OUTAGE.default_version)
WITHOUT_MRID = (
    "Without the old mRID, nothing that you do here can change the notice that ENTSO-E has. Once "
    "your next revision is passed on, ENTSO-E shows the outage twice, until you have the old "
    "notice withdrawn there. This portal counts it once."
)


class ClaimableListView(OfficeView):
    template = "backoffice/claims.html"
    section = "notices"

    def content(self) -> dict[str, Any]:
        current = self.asked("show") != "all"
        rows = providers.claimable(self.provider)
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
        "and downloads show an id of their own, which will not do.",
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
        return values


class ClaimNoticeView(DocumentFormView):
    """The page that claims a notice. It has a draft, a preview and an approval like any other."""

    section = "notices"
    form_class = ClaimForm
    button = "Claim"
    outcome = "claimed"

    def load(self) -> None:
        claimable = providers.claimable(self.provider).filter(document=self.kwargs["id"])
        notices = load(claimable, masked=False)
        if not notices:
            raise Http404(NOTHING)
        (self.original,) = notices
        self.title = f"Claim {headlines.title(self.original.notice)}"

    def content(self) -> dict[str, Any]:
        explanation = (
            "This notice is known only from ENTSO-E. Once you have claimed it, you revise, extend "
            "or cancel it here. The claim itself sends nothing to ENTSO-E."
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
        notice = self.original.notice
        if old_mrid == notice.mrid and notice.sender == platform.SENDER:
            form.add_error("old_mrid", "That is ENTSO-E’s own id. Give the mRID that you sent.")
            return refused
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
            extra={"remarks": [] if old_mrid else [WITHOUT_MRID]},
        )

    def commit(self, sent: QueryDict, preview: Preview) -> Result:
        assert self.form is not None
        old_mrid = self.form.cleaned_data["old_mrid"]
        try:
            self.load()  # A colleague or the mirror may have come first.
            effects = self._effects_of_claim(old_mrid)
            if self._key(effects) != preview.key:
                raise Changed
            id = self._claim(old_mrid)
        except (Http404, CannotClaim):
            raise Changed from None
        address = self.office.address("notice", OUTAGE.kind, id)
        return Result("Claimed. The notice is yours to revise.", address, effects=effects)

    def _claim(self, old_mrid: str | None) -> str:
        return claim(self.provider, self.original.id, old_mrid, self.author, self.approver)

    def _key(self, effects: list[str]) -> str:
        return key_of(self.provider.code, self.original.sequence, effects)

    def _effects_of_claim(self, old_mrid: str | None) -> list[str]:
        notice = self.original.notice
        name = f"under the mRID “{old_mrid}”" if old_mrid else "as a new notice"
        return [
            f"{headlines.title(notice)} becomes your notice, as revision {notice.number}.",
            "It counts in place of ENTSO-E’s, whose later changes leave yours as it is.",
            f"Your next revision is number {notice.number + 1}. If the operator passes your "
            f"notices on, it goes to ENTSO-E {name}.",
        ]
