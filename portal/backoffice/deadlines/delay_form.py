"""The form that announces a delay."""

from datetime import datetime

from django import forms
from django.conf import settings

from documents.formats import items, problem
from documents.formats.common import MAX_REASON_TEXT
from documents.formats.envelope import AGGREGATOR, DATA_PROVIDER
from documents.formats.notice import Cause, Notice, Problem
from portal.backoffice.forms.local_time import LocalTimeField
from portal.backoffice.forms.nested import NestedForm, Values, XmlTextField


class DelayForm(NestedForm):
    elements = {"domain.mRID": "area", "period.timeInterval": "end"}

    expected_type = forms.ChoiceField(
        label="What is delayed",
        choices=[("", "Choose…"), *((type, items.title_of(type)) for type in items.DOCUMENT_TYPES)],
    )
    area = forms.ChoiceField(required=False)
    start = LocalTimeField(label="For delivery from")
    end = LocalTimeField(label="For delivery until")
    expected_at = LocalTimeField(label="Deadline")
    delivery_at = LocalTimeField(
        label="You expect to send it by",
        required=False,
        help_text="This holds the escalation, but does not move the deadline. "
        "Blank if you cannot tell: the operator is then told.",
    )
    text = XmlTextField(label="Cause", required=False, max_length=MAX_REASON_TEXT, lines=2)

    def adjust_fields(self) -> None:
        self.set_choices("area", [("", "All"), *self.office.area_choices[1:]])

    def cross_check(self) -> None:
        self.check_order("start", "end")
        values = self.cleaned_data
        if values["delivery_at"] and values["delivery_at"] <= values["expected_at"]:
            self.add_error("delivery_at", "It is not after the deadline, so there is no delay.")

    def notice(self, mrid: str, number: int, now: datetime) -> Notice:
        values = self.cleaned_data
        reason = problem.DELAYED if values["delivery_at"] else problem.DELAYED_INDEFINITELY
        return Notice(
            kind=problem.PROBLEM.kind,
            sender=self.office.provider.code,
            mrid=mrid,
            number=number,
            type=problem.TROUBLE_SHOOTING,
            status="active",
            created_at=now,
            start_at=values["start"],
            end_at=values["end"],
            domain=values["area"] or None,
            reasons=(Cause(reason, values["text"]),),
            problem=Problem(
                receiver=settings.PORTAL_EIC,
                sender_role=DATA_PROVIDER,
                receiver_role=AGGREGATOR,
                expected_type=values["expected_type"],
                expected_at=values["expected_at"],
                delivery_at=values["delivery_at"],
            ),
        )

    @staticmethod
    def values_of(notice: Notice) -> Values:
        assert notice.problem is not None
        return {
            "expected_type": notice.problem.expected_type,
            "expected_at": notice.problem.expected_at,
            "delivery_at": notice.problem.delivery_at,
            "start": notice.start_at,
            "end": notice.end_at,
            "area": notice.domain,
            "text": notice.reasons[0].text if notice.reasons else None,
        }
