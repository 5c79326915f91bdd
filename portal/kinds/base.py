"""What the declaration of a kind holds. A part that has no default cannot be left out."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from documents.formats import codes
from documents.formats.notice import Notice, Series, Terms
from documents.queries.areas import Atlas
from documents.queries.published import Published
from portal.filters.parameters import NoticeFilter
from portal.kinds.columns import Columns
from portal.wording import words


class Charted(NamedTuple):
    """What the chart of a series draws."""

    field: str  # A field of `Step`.
    label: str
    unit: str | None


class Wording:
    """How pages and feeds speak of a kind's notices. A kind overrides what does not suit it."""

    # The history of a notice uses these words for what a revision changed.
    quantity_name = "quantity"
    reasons_name = "reason"

    def title(self, notice: Notice) -> str:
        types = {series.business_type for series in notice.series}
        if len(types) == 1:
            return codes.BUSINESS_TYPES.title(types.pop())
        return codes.DOCUMENT_TYPES.title(notice.type)

    def detail(self, notice: Notice) -> str:
        """Return what a line of news says of a notice's subject, besides its name and area."""
        return ""

    def novelty(self, notice: Notice) -> str:
        """Return what a line of news calls a first revision."""
        return "first published"

    def figure(self, notice: Notice, series: Series) -> str:
        """Return the one figure that a list shows for a series."""
        return words.figure(series)

    def charted(self, notice: Notice, series: Series) -> Charted:
        first_step = series.steps[0]
        terms = series.terms or Terms()
        interval = f" each {words.per(first_step.resolution)}" if first_step.resolution else ""
        if first_step.quantity is None:
            return Charted("amount", f"Amount{interval}", terms.currency)
        if terms.counts_energy:
            return Charted("quantity", f"Energy{interval}", terms.measure)
        return Charted("quantity", "Power", terms.measure)


@dataclass(frozen=True, kw_only=True)
class Pages:
    """A kind's public list, and the page of one notice."""

    label: str  # The navigation and the list's title show this.
    heading: str
    # The list keeps these parameters in its links. Those that have a control appear in its filter
    # bar.
    filters: tuple[str, ...]
    table: str = "public/parts/series_table.html"
    detail: str = "public/series_detail.html"
    detail_by_type: Mapping[str, str] = field(default_factory=dict)
    # The views import the declarations, so these name them by their paths.
    list_view: str = "portal.public.notices.NoticeListView"
    detail_view: str = "portal.public.notices.NoticeDetailView"


@dataclass(frozen=True, kw_only=True)
class OfficeForm:
    """How a provider publishes the kind in the back-office."""

    form: str = "portal.backoffice.notices.notice_form.NoticeForm"  # The path of a `NoticeForm`.
    title: str
    button: str
    body: str  # The template that shows a notice to its provider.
    has_movable_end: bool = True  # It can be extended and ended without its full form.
    takes_tables: bool = False
    meets_obligations: bool = False  # It is typed into their grids, and has no form of its own.


@dataclass(frozen=True, kw_only=True)
class ApiKind:
    """A kind that the REST API lists."""

    prefix: str  # Its addresses begin with this.
    filter: type[NoticeFilter]
    shape: type  # The msgspec type of its JSON.
    present: Callable[[Published, Atlas], Any]  # This builds the `shape` of a revision.

    @property
    def name(self) -> str:
        return self.filter.kind


@dataclass(frozen=True, kw_only=True)
class PublicKind(ApiKind):
    """A kind that also has pages, tables and feeds, and whose changes are in the change feed."""

    columns: Columns
    pages: Pages
    wording: Wording = field(default_factory=Wording)
    office: OfficeForm | None = None
    # `/api` gives these document types as a ZIP. Each has the title that begins its files' names.
    zipped_types: Mapping[str, str] = field(default_factory=dict)
    # `/api` compiles these document types into one document.
    compiled_types: tuple[str, ...] = ()

    def templates(self) -> list[str]:
        templates = [self.pages.table, self.pages.detail, *self.pages.detail_by_type.values()]
        if self.office:
            templates.append(self.office.body)
        return templates
