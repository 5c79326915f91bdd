"""The list and the detail page that every kind of notice has.

`routes` makes both for a kind, from its declaration in `portal.kinds`.
"""

from typing import Any, ClassVar

from django import forms
from django.core import paginator
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import URLPattern, path, reverse
from django.utils.module_loading import import_string

from documents.formats.sources import source_named
from documents.formats.sources.declaration import DataSource
from documents.queries.published import Published
from documents.queries.related import copies_of
from documents.queries.selection import lineage, merged_into
from portal.filters.fields import page_size_field, revision_field
from portal.filters.parameters import ORDERS, AsOf, NoticeFilter, Parameters
from portal.kinds.base import PublicKind
from portal.kinds.changes import differences
from portal.public.base import PublicPageView
from portal.public.history import History
from portal.public.paging import SelectionPaginator
from portal.public.series_pages import paged, shown_on
from portal.wording.caveats import Caveats

PAGE_SIZE = 50


class Paged(Parameters):
    page = forms.IntegerField(min_value=1)
    page_size = page_size_field(PAGE_SIZE)

    def page_of(self, rows: Any, usual_size: int = PAGE_SIZE) -> "paginator.Page[Any]":
        size = self.cleaned_data["page_size"] or usual_size
        return paginator.Paginator(rows, size).get_page(self.cleaned_data["page"])


class NoticeListView(PublicPageView):
    kind: ClassVar[PublicKind]
    form: NoticeFilter
    template = "public/notice_list.html"
    more_parameters: ClassVar[type[Parameters]] = Paged  # It takes these besides its kind's filter.

    def order(self) -> str:
        return "-start"

    def content(self, **route: str) -> dict[str, Any]:
        selection = self.form.selection()
        values = self.form.cleaned_data
        order = self.order()
        size = values["page_size"] or PAGE_SIZE
        page, rows = SelectionPaginator(selection, ORDERS[order], size, values["page"]).shown()
        return {
            "pages": self.kind.pages,
            "page": page,
            "rows": [row.as_counted(self.as_of) for row in rows],
            "order": order,
            "within": selection.period() if selection.start or selection.end else None,
            "caveats": Caveats.of(selection),
            **self.download_menu(order=order),
        }


class DetailParameters(AsOf):
    revision = revision_field()
    page = forms.IntegerField(min_value=1)


class NoticeDetailView(PublicPageView):
    takes = DetailParameters
    kind: ClassVar[PublicKind]

    def get(self, request: HttpRequest, **route: str) -> HttpResponse:
        original_query = request.GET  # The base class replaces it.
        response = super().get(request, **route)
        # A corrected reader may have made an outage of what was market information.
        moved = merged_into(route["id"]) if response.status_code == 404 else None
        if moved:
            new_kind, new_id = moved
            if new_kind != self.kind.name:
                return redirect(reverse(f"{new_kind}-detail", args=[new_id], query=original_query))
        return response

    def _history(self, id: str) -> History:
        """Return the revisions that were published by `as_of`, or raise Http404."""
        history = History(lineage(self.kind.name, id, self.as_of), self.now)
        if history.entries:
            return history
        if self.as_of and lineage(self.kind.name, id).exists():
            raise Http404("This notice was not yet published at that time.")
        raise Http404("No notice with this id was published.")

    def _index_of_revision(self, id: str, history: History) -> int | None:
        """Return where the requested revision is in the history, or raise Http404.

        None says that it was only published after `as_of`.
        """
        number = self.form.cleaned_data["revision"]
        # Of several revisions with one number, the last one is shown.
        for index in reversed(range(len(history.entries))):
            if number is None or history.entries[index].number == number:
                return index
        if not lineage(self.kind.name, id).filter(number=number).exists():
            raise Http404(f"This notice has no revision {number}.")
        return None

    def content(self, **route: str) -> dict[str, Any]:
        history = self._history(route["id"])
        last_index = len(history.entries) - 1
        index = self._index_of_revision(route["id"], history)
        not_yet_published = None
        if index is None:
            not_yet_published = self.form.cleaned_data["revision"]
            index = last_index
        described = history.with_changes(index)
        shown = history[index].as_linked(self.as_of)
        earlier = history[index - 1].notice if index > 0 else None
        pages = self.kind.pages
        self.template = pages.detail_by_type.get(shown.notice.type, pages.detail)
        page = paged(shown.notice, self.form.cleaned_data["page"])
        return {
            "series": shown_on(page, shown, earlier, self.form.atlas, self.now),
            "series_page": page,
            "shown": shown,
            "not_yet": not_yet_published,
            "notice": shown.notice,
            "source": source_named(shown.source),
            "replaced": shown.as_counted(self.as_of).notice != shown.notice,
            "current": history.entries[-1],
            "counts": index == last_index,
            "revisions": described,
            "copies": self._copies(shown),
            "detail_view": f"{self.kind.name}-detail",
            "verdict": history.verdict(),
            "xml_view": f"api:{self.kind.name}-xml",
            "json_view": f"api:{self.kind.name}-detail",
            "api_query": self.api_query(),
            "changes_query": f"kind={self.kind.name}&mrid={shown.id}",
        }

    def _copies(self, shown: Published) -> list[tuple[Published, DataSource, list[str]]]:
        """Return each copy of the notice, with its data source and where it differs."""
        copies = []
        if shown.links:
            for copy in copies_of(shown, self.as_of):
                differing = differences(shown.notice, copy.notice)
                copies.append((copy, source_named(copy.source), differing))
        return copies


def routes(kind: PublicKind) -> list[URLPattern]:
    """Return the routes of a kind's list and of its notices' pages."""
    more_parameters = import_string(kind.pages.list_view).more_parameters
    takes = type("ListParameters", (kind.filter, more_parameters), {})
    list_view = _view_for(kind, kind.pages.list_view, takes=takes, controls=kind.pages.filters)
    detail_view = _view_for(kind, kind.pages.detail_view)
    return [
        path(f"{kind.prefix}/", list_view.as_view(), name=f"{kind.name}-list"),
        path(f"{kind.prefix}/<slug:id>/", detail_view.as_view(), name=f"{kind.name}-detail"),
    ]


def _view_for(kind: PublicKind, view_path: str, **attributes: object) -> type[PublicPageView]:
    """Return a subclass of the view at this dotted path, for one kind."""
    base = import_string(view_path)
    attributes |= {"kind": kind, "section": kind.prefix}
    return type(base.__name__, (base,), attributes)
