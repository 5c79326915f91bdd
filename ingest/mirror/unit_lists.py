"""Fetching a source's list of units, from which the register takes aliases."""

import logging
from collections.abc import Iterator

from django.utils import timezone

from documents.formats.localtime import DAY
from documents.formats.periods import HOUR
from documents.formats.sources.declaration import DataSource
from documents.models import Upstream
from ingest.mirror.client import Banned, UpstreamClient, UpstreamError
from ingest.pipeline import REFUSED, Outcome, import_documents

logger = logging.getLogger(__name__)


def refresh(upstream: Upstream, source: DataSource, client: UpstreamClient) -> Iterator[Outcome]:
    """Fetch and store the list if it is a day old, or an hour after a failure.

    A failure is kept apart from those of the messages, which are current without the list. Only
    Banned is raised, as it holds for the messages too.
    """
    pause = HOUR if upstream.units_error else DAY
    is_recent = upstream.units_asked_at and timezone.now() - upstream.units_asked_at < pause
    if source.unit_list is None or is_recent:
        return
    try:
        fetched = client.unit_list_of(source)
    except UpstreamError as error:
        _record_attempt(upstream, str(error))
        if isinstance(error, Banned):
            raise
        return
    for outcome in import_documents([fetched]):
        _record_attempt(upstream, outcome.refusals[0].text if outcome.result == REFUSED else "")
        yield outcome


def _record_attempt(upstream: Upstream, error: str) -> None:
    if error:
        logger.warning("The mirror of %s gets no list of units. %s", upstream, error)
    upstream.units_asked_at = timezone.now()
    upstream.units_error = error
    rows = Upstream.objects.filter(id=upstream.id)
    rows.update(units_asked_at=upstream.units_asked_at, units_error=error)
