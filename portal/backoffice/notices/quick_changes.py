"""Changing a notice without its full form: the base of such pages, cancelling and withdrawing."""

from dataclasses import replace
from datetime import datetime
from typing import Any, ClassVar

from documents.formats.notice import Notice
from documents.models import Revision
from ingest import drafting
from portal.backoffice.forms.nested import NestedForm, Values
from portal.backoffice.notices.reporting import ReportNoticeView
from portal.kinds import headlines


class QuickChangeView(ReportNoticeView):
    """The base of the pages that revise a notice without its full form, mostly in one click."""

    base: Notice
    previews = False
    own_form: ClassVar[type[NestedForm]] = NestedForm
    explanation: ClassVar[str]

    def load(self) -> None:
        self.fetch()
        self.form_class = self.own_form
        self.title = f"{self.button}: {headlines.title(self.base)}"

    def first_values(self) -> Values:
        return {}

    def is_forced(self, values: Values) -> bool:
        return self.base.planned is False

    def is_only_a_slip(self) -> bool:
        return bool(self.form and self.form.errors)

    def content(self) -> dict[str, Any]:
        return {"about": self.revisions[-1], "explanation": self.explanation}


class WithdrawNoticeView(QuickChangeView):
    status = "withdrawn"
    button = "Withdraw"
    outcome = "withdrawn"
    confirmation = "The notice is withdrawn, and no longer counts."
    explanation = "For a notice that was sent in error. It stops counting, and stays on record."

    def documents(self, form: NestedForm, mrid: str, now: datetime) -> list[bytes]:
        if self.base.status in (self.status, "withdrawn"):
            form.add_error(None, f"This notice is {self.base.status} already.")
            return []
        notice = replace(drafting.following(self.base, now), status=self.status)
        stored = Revision.objects.get(id=self.revisions[-1].sequence)
        return [self.notice_form.retraction(stored, notice, now)]


class CancelNoticeView(WithdrawNoticeView):
    status = "cancelled"
    button = "Cancel notice"
    outcome = "cancelled"
    confirmation = "The notice is cancelled, and no longer counts."
    explanation = "For a plan that is called off. It stops counting, and stays on record."
