"""The list and the detail page that every kind of notice has."""

from typing import Any, ClassVar

from django import forms
from django.core import paginator
from django.http import Http404

from documents.formats.notice import Notice, Series
from documents.formats.periods import BEGINNING, FOREVER, Span
from documents.queries.published import load
from documents.queries.selection import lineage
from portal.caveats import Caveats
from portal.fields import page_size_field, revision_field
from portal.parameters import ORDERS, AsOf, Parameters
from portal.public.base import Page
from portal.public.changes import describe_each
from portal.public.charts import Chart
from portal.public.paging import Pages
from portal.public.series_charts import with_charts

PAGE_SIZE = 50


class Paged(Parameters):
    page = forms.IntegerField(min_value=1)
    page_size = page_size_field(PAGE_SIZE)

    def page_of(self, rows: Any, usual_size: int = PAGE_SIZE) -> "paginator.Page[Any]":
        size, number = self.cleaned_data["page_size"] or usual_size, self.cleaned_data["page"]
        return paginator.Paginator(rows, size).get_page(number)


class NoticeList(Page):
    def order(self) -> str:
        return "-start"

    def content(self, **route: str) -> dict[str, Any]:
        selection, values, order = self.form.selection(), self.form.cleaned_data, self.order()
        size = values["page_size"] or PAGE_SIZE
        page, rows = Pages(selection, ORDERS[order], size, values["page"]).shown()
        within = Span(selection.start or BEGINNING, selection.end or FOREVER)
        return {
            "page": page,
            "rows": [row.as_counted(self.as_of) for row in rows],
            "order": order,
            "within": within if selection.start or selection.end else None,
            "caveats": Caveats.of(selection),
            **self.offers(order=order),
        }


class DetailParameters(AsOf):
    revision = revision_field()


class NoticeDetail(Page):
    takes = DetailParameters
    kind: ClassVar[str]

    def content(self, **route: str) -> dict[str, Any]:
        revisions = load(lineage(self.kind, route["id"], self.as_of))
        if not revisions:
            if self.as_of and lineage(self.kind, route["id"]).exists():
                raise Http404("This notice was not yet published at that time.")
            raise Http404("No notice with this id was published.")
        number = self.form.cleaned_data["revision"]
        shown = next((r for r in reversed(revisions) if number in (None, r.notice.number)), None)
        is_later = shown is None
        if is_later and not lineage(self.kind, route["id"]).filter(number=number).exists():
            raise Http404(f"This notice has no revision {number}.")
        shown = shown or revisions[-1]
        index = revisions.index(shown)
        earlier = revisions[index - 1].notice if index else None
        return {
            "series": self.charted(shown.notice, earlier),
            "shown": shown,
            "not_yet": is_later and number,
            "notice": shown.notice,
            "replaced": shown.as_counted(self.as_of).notice != shown.notice,
            "current": revisions[-1],
            "revisions": list(zip(revisions, describe_each(revisions), strict=True))[::-1],
            "xml_view": f"api:{self.kind}-xml",
            "json_view": f"api:{self.kind}-detail",
            "api_query": self.api_query(),
        }

    def charted(
        self, notice: Notice, earlier: Notice | None = None
    ) -> list[tuple[Series, Chart | None]]:
        return with_charts(notice, earlier, self.form.atlas, self.now)
