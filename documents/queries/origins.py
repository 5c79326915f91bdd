"""Where the portal's data comes from, and the credit that this asks for."""

from collections.abc import Iterable

from django.utils import timezone

from documents.formats.kinds import PUBLIC_KINDS
from documents.formats.sources import SOURCES
from documents.formats.sources.declaration import DataSource
from documents.models import Document
from documents.queries.selection import Selection


def present(sources: Iterable[DataSource], kinds: Iterable[str] = PUBLIC_KINDS) -> list[DataSource]:
    """Return those of the sources from which any document of these kinds has come."""
    stored = Document.objects.filter(kind__in=list(kinds))
    with_documents = []
    for source in sources:
        if stored.filter(source=source.name).exists():
            with_documents.append(source)
    return with_documents


def credit_for(selection: Selection) -> str | None:
    """Return the credit for the sources that a selection may draw on, if any asks for it."""
    sources = []
    for source in SOURCES.values():
        if source.credit and _may_draw_on(selection, source):
            sources.append(source)
    year = timezone.now().year
    credits = []
    for source in present(sources, [selection.kind]):
        credits.append(source.credit_for(year))
    return " ".join(credits) or None


def _may_draw_on(selection: Selection, source: DataSource) -> bool:
    if selection.sources and source.name not in selection.sources:
        return False
    if selection.areas and source.areas:
        return not selection.areas.isdisjoint(source.areas)
    return True
