"""The form for market information."""

from datetime import datetime

from django.utils.text import Truncator

from documents.formats.common import MAX_REASON_TEXT
from documents.formats.envelope import COMPLEMENTARY
from documents.formats.market_information import MARKET_INFORMATION
from documents.formats.notice import Cause, Notice
from portal.backoffice.forms.local_time import LocalTimeField
from portal.backoffice.forms.nested import Values, XmlTextField
from portal.backoffice.notices.notice_form import NoticeForm
from portal.backoffice.office import Office


class InformationForm(NoticeForm):
    elements = {"reason.text": "text", "end_DateAndOrTime.dateTime": "end"}

    text = XmlTextField(label="What the market should know", max_length=MAX_REASON_TEXT, lines=4)
    start = LocalTimeField(label="From")
    end = LocalTimeField(label="Until", required=False, help_text="Blank for an open end.")

    def cross_check(self) -> None:
        self.check_order("start", "end")

    def notice(self, mrid: str, number: int, now: datetime) -> Notice:
        values = self.cleaned_data
        return Notice(
            kind=MARKET_INFORMATION.kind,
            sender=self.office.provider.code,
            mrid=mrid,
            number=number,
            type="B47",
            status="active",
            created_at=now,
            announced_at=now,
            start_at=values["start"],
            end_at=values["end"],
            reasons=(Cause(COMPLEMENTARY, values["text"]),),
        )

    @staticmethod
    def subject(office: Office, values: Values) -> str:
        return Truncator(values["text"] or "").words(8)

    @staticmethod
    def values_of(notice: Notice) -> Values:
        return {"text": notice.reasons[0].text, "start": notice.start_at, "end": notice.end_at}
