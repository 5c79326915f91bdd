"""The four routes that every kind of notice has: its list, one notice, its revisions and its XML.

The views are written once, for any kind. `kind_route` makes a subclass of one for each kind.
"""

from functools import partial
from typing import Any, ClassVar, Generic, TypeVar

import msgspec
from django.conf import settings
from django.db.models import QuerySet
from django.http import HttpResponse
from django.urls import URLPattern, path, reverse
from rest_framework.exceptions import NotFound
from rest_framework.request import Request
from rest_framework.response import Response

from documents.formats.kinds import KINDS
from documents.models import Revision
from documents.models.lineage import OLDEST_FIRST, RevisionQuerySet
from documents.queries.chunks import revisions_that_fit
from documents.queries.downloads import download
from documents.queries.providers import problem_statements
from documents.queries.published import load
from documents.queries.selection import Selection, merged_into, select, sort_keys
from portal.api.caveats import DoubtCounts, Stale, Uncovered, Unknown
from portal.api.private import PrivateView
from portal.api.protocol import Page, Paging, RouteView, version_field, xml_file
from portal.filters.fields import revision_field
from portal.filters.parameters import ORDERS, AsOf, NoticeFilter, Parameters
from portal.kinds.base import ApiKind
from portal.wording.caveats import Caveats

T = TypeVar("T")


class NoticePage(Page[T], Generic[T]):
    """With `as_of`, `undatable` counts matches left out for being created after their end."""

    undatable: int | msgspec.UnsetType = msgspec.UNSET
    # Only a page of figures has these.
    credit: str | msgspec.UnsetType = msgspec.UNSET
    doubts: DoubtCounts = msgspec.UNSET
    uncovered: Uncovered = msgspec.UNSET
    stale: Stale = msgspec.UNSET
    unknown: Unknown = msgspec.UNSET
    note: str | msgspec.UnsetType = msgspec.UNSET


class LineageParameters(AsOf, Paging):
    pass


class RevisionParameters(AsOf):
    revision = revision_field()


class OfAnotherKind(Exception):
    """An id leads to a notice of another kind, as a corrected reader has found it to be one."""

    def __init__(self, kind: str, id: str) -> None:
        super().__init__(kind, id)
        self.kind = kind
        self.id = id


class NoticeView(RouteView):
    kind: ClassVar[ApiKind]
    route_name: ClassVar[str]  # With `detail`, the route for outages is named `outage-detail`.

    def handle_exception(self, exc: Exception) -> Response:
        if not isinstance(exc, OfAnotherKind):
            return super().handle_exception(exc)
        route = f"api:{exc.kind}-{self.route_name}"
        address = reverse(route, args=[exc.id], query=self.request.query_params)
        return Response(status=302, headers={"Location": address})

    def presented(self, revisions: QuerySet[Revision]) -> list[Any]:
        """Return the revisions in their JSON shape, without what later downloads replaced."""
        as_of = self.form.cleaned_data["as_of"]
        notices = []
        for published in load(revisions):
            counted = published.as_counted(as_of)
            notices.append(self.kind.present(counted, self.form.atlas))
        return notices

    def rows_that_fit(self, keys: list[Any]) -> int:
        return revisions_that_fit(keys)

    def visible(self) -> RevisionQuerySet:
        return Revision.objects.public(self.kind.name)

    def matching(self, selection: Selection, order: tuple[str, ...]) -> QuerySet[Revision]:
        return select(selection, order)

    def lineage(self, id: str) -> QuerySet[Revision]:
        """Return a document's visible revisions, oldest first, or raise NotFound."""
        as_of = self.form.cleaned_data["as_of"]
        revisions = self.visible().of_document(id).published_by(as_of).oldest_first()
        if not revisions.exists():
            moved = merged_into(id)
            if moved:
                new_kind, new_id = moved
                if new_kind != self.kind.name:
                    raise OfAnotherKind(new_kind, new_id)
            raise NotFound("Nothing with this id was published" + (" by then." if as_of else "."))
        return revisions

    def chosen(self, id: str) -> QuerySet[Revision]:
        """Return a queryset of the revision that is asked for, or else of the one that counts."""
        revisions = self.lineage(id)
        number = self.form.cleaned_data["revision"]
        if number:
            revisions = revisions.filter(number=number)
            if not revisions.exists():
                raise NotFound(f"There is no revision {number}.")
        return revisions.reverse()[:1]


class NoticesView(NoticeView):
    """The revision that counts of each document, if that revision matches."""

    route_name = "list"
    form: NoticeFilter

    def get(self, request: Request) -> Response:
        selection = self.form.selection()
        order = ORDERS[self.form.cleaned_data["order"] or "id"]
        matches = self.matching(selection, order)
        page = self.paged(matches, order, self.presented, **sort_keys(selection, order))
        caveats = Caveats.of(selection)
        undatable = msgspec.UNSET if caveats.undatable is None else caveats.undatable
        return Response(NoticePage(page.next, page.results, undatable), headers=caveats.headers())


class OneNoticeView(NoticeView):
    """The revision that counts, whatever its status."""

    route_name = "detail"

    def get(self, request: Request, id: str) -> Response:
        return Response(self.presented(self.chosen(id))[0])


class NoticeRevisionsView(NoticeView):
    """Every revision, from oldest to newest. The last one counts."""

    route_name = "revisions"

    def presented(self, revisions: QuerySet[Revision]) -> list[Any]:
        as_of = self.form.cleaned_data["as_of"]
        notices = []
        for published in load(revisions):
            linked = published.as_linked(as_of)
            notices.append(self.kind.present(linked, self.form.atlas))
        return notices

    def get(self, request: Request, id: str) -> Response:
        return Response(self.paged(self.lineage(id), OLDEST_FIRST, self.presented))


class NoticeXmlView(NoticeView):
    """The download document, written from the records."""

    route_name = "xml"

    def get(self, request: Request, id: str) -> HttpResponse:
        (published,) = load(self.chosen(id))
        xml = download(published, settings.PORTAL_EIC, self.form.cleaned_data["version"])
        return xml_file(xml, f"{self.kind.name}-{id}-r{published.notice.number}")


class OwnStatements(PrivateView):
    """A mixin that narrows the four routes to the problem statements of the token's provider."""

    def visible(self) -> RevisionQuerySet:
        return problem_statements(self.provider)

    def matching(self, selection: Selection, order: tuple[str, ...]) -> QuerySet[Revision]:
        return self.visible().current(selection.as_of).matching(selection)


def kind_route(
    kind: ApiKind,
    suffix: str,
    view: type[NoticeView],
    takes: type[Parameters],
    gives: object,
    mixins: tuple[type, ...] = (),
) -> URLPattern:
    """Return a route under the kind's prefix, to a subclass of the view for that kind."""
    # A subclass does not inherit the docstring, which describes the route in the schema.
    attributes = {"kind": kind, "takes": takes, "gives": gives, "__doc__": view.__doc__}
    kinds_view: type[NoticeView] = type(view.__name__, (*mixins, view), attributes)
    name = f"{kind.name}-{view.route_name}"
    return path(f"{kind.prefix}/{suffix}", kinds_view.as_view(), name=name)


def routes(kind: ApiKind, *mixins: type) -> list[URLPattern]:
    """Return the four routes of a kind."""

    class XmlParameters(RevisionParameters):
        version = version_field(KINDS[kind.name].format)

    order_field = kind.filter.order_field()
    list_parameters = type("ListParameters", (kind.filter, Paging), {"order": order_field})
    shape = kind.shape
    list_page = NoticePage[shape]  # type: ignore[valid-type]
    revisions_page = Page[shape]  # type: ignore[valid-type]
    route = partial(kind_route, kind, mixins=mixins)
    return [
        route("", NoticesView, list_parameters, list_page),
        route("<slug:id>/", OneNoticeView, RevisionParameters, shape),
        route("<slug:id>/revisions/", NoticeRevisionsView, LineageParameters, revisions_page),
        route("<slug:id>/xml/", NoticeXmlView, XmlParameters, "application/xml"),
    ]
