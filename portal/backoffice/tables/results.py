"""What a provider is told once a resource table has been loaded."""

from documents.formats.findings import plural
from ingest.tables.resources.loading import LoadResult
from ingest.tables.resources.resource_changes import count_in_words
from portal.backoffice.base import OfficeView

_AUDITED = 200


def report_load(page: OfficeView, name: str, loaded: LoadResult) -> str:
    """Record in the audit log what a table has changed, and return what to tell the person."""
    rest = len(loaded.changes[_AUDITED:])
    more = f" And {plural(rest, 'more row')}." if rest else ""
    page.note("loaded a resource table", f"{name}. {' '.join(loaded.changes[:_AUDITED])}{more}")
    outcome = "The register is updated." if loaded.changed else "Nothing has changed."
    count = count_in_words(loaded.resource_count)
    return " ".join([outcome, count, *(note.message for note in loaded.notes)])
