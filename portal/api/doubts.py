"""The route that lists the notices behind a sum's doubts."""

from decimal import Decimal
from typing import Annotated

from django.http import HttpResponseBase
from msgspec import Meta, Struct
from rest_framework.request import Request

from documents.queries.availability import extent
from documents.queries.published import by_sequence, summaries
from portal.api.analysis import RowsView
from portal.api.notices import NoticePage
from portal.api.power import Formats
from portal.kinds import headlines
from portal.sums.doubts import doubt_list
from portal.sums.parameters import AvailabilityFilter
from portal.wording import words


class Doubt(Struct):
    """One notice with one doubt."""

    id: str
    doubt: str
    mw: Annotated[Decimal | None, Meta(description="The most that it takes out in the period.")]
    name: str
    area: str


class DoubtParameters(AvailabilityFilter, Formats):
    pass


class DoubtsView(RowsView):
    """The notices that `availability/` counts in `doubts`, the largest first."""

    takes = DoubtParameters
    form: DoubtParameters
    gives = NoticePage[Doubt]

    def get(self, request: Request) -> HttpResponseBase:
        form = self.form
        has_gate = form.gate(None) is not None
        span = form.span(lambda: extent(form.selection(), ever=has_gate))
        notices, caveats = doubt_list(form, span)
        shown = by_sequence(summaries({notice.sequence for notice in notices}))
        rows = []
        for doubted in notices:
            published = shown[doubted.sequence]
            name = headlines.title(published.notice)
            area = words.places(published.notice, published.areas, form.atlas)
            rows.append(Doubt(doubted.id, doubted.doubt, doubted.mw, name, area))
        return self.answer(Doubt, rows, "doubts", caveats)
