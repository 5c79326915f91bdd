"""What a published revision said and changed. Programs get this, one result for each revision.

Nothing here depends on the clock, so a result reads the same whenever it is fetched. People get
`entries`, which tell how the notice stands when the message is sent.
"""

from collections.abc import Collection
from dataclasses import replace
from datetime import datetime
from functools import partial
from typing import Any, NamedTuple

from django.urls import reverse
from msgspec import structs

from documents.formats.impact import Impact, impact_at, time_ahead
from documents.formats.notice import Notice
from documents.formats.periods import moment_at
from documents.formats.summaries import is_summary
from documents.queries import changes
from documents.queries.areas import Atlas
from documents.queries.published import Published, summaries
from documents.queries.sizes import as_totalled
from portal.kinds import PUBLIC, headlines, wording_of
from portal.kinds.changes import EXACT_UP_TO, as_news
from portal.wording import words


class RevisionNews(NamedTuple):
    """One revision. A long notice is summarised in it."""

    published: Published
    before: Published | None  # This was the latest revision when it arrived.
    change: str
    cursor: str

    @property
    def path(self) -> str:
        return reverse(f"{self.published.notice.kind}-detail", args=[self.published.id])

    def brief(self, origin: str, atlas: Atlas) -> dict[str, Any]:
        """Return what names the revision and says what it changed. `origin` begins its link."""
        notice = self.published.notice
        return {
            "kind": notice.kind,
            "id": self.published.id,
            "revision": notice.number,
            "type": notice.type,
            "status": notice.status,
            "change": self.change,
            "summary": self.summary(atlas),
            "url": f"{origin}{self.path}",
            "cursor": self.cursor,
        }

    def summary(self, atlas: Atlas) -> str:
        """Return how the notice stood when this revision was published, and what it changed."""
        published_at, received_at = self.published.published_at, self.published.received_at
        # History that is loaded in a later year names its own.
        clock = partial(words.moment_in_news, around=(published_at, received_at))
        return f"{self.state(published_at, clock, atlas)}. {self.change}"

    def state(self, at: datetime, clock: headlines.Clock, atlas: Atlas) -> str:
        """Return a line like `Heron 1 (BE, nuclear): 750 MW out until 10 March 11:00 CET`."""
        shown = self.published
        if self.before and self.before.notice.series and not shown.notice.series:
            shown = self.before  # A bare retraction does not say what it retracts.
        notice = replace(_exact_at(shown, at), status=self.published.notice.status)

        line = headlines.title(notice)
        place = words.places(notice, self.published.areas, atlas)
        about = [part for part in (place, wording_of(notice).detail(notice)) if part]
        if about:
            line += f" ({', '.join(about)})"
        line += f": {', '.join(headlines.standing(notice, at, clock))}"
        if counted := headlines.in_words(_counted_instead(notice, shown, at)):
            line += f". By the register’s nominal power, totals count {counted}"
        return _on_one_line(line)


def as_json(whole: Published, atlas: Atlas) -> dict[str, Any]:
    return structs.asdict(PUBLIC[whole.notice.kind].present(whole, atlas))


def news_of(ids: Collection[int]) -> list[RevisionNews]:
    """Return those of the revisions that are public, in order of arrival.

    Times are worded in the active zone.
    """
    predecessors = changes.predecessors(changes.after(0).filter(id__among=ids))
    wanted = [*predecessors, *filter(None, predecessors.values())]
    loaded = {one.sequence: one for one in summaries(wanted, longer_than=EXACT_UP_TO)}
    late = changes.late_among(predecessors)
    cursors = changes.cursors_of(predecessors)

    found = []
    for id, predecessor in predecessors.items():
        published = loaded[id]
        before = loaded[predecessor] if predecessor else None
        change = as_news(before.notice if before else None, published.notice)
        if id in late:
            change += ". It came late, and a later revision counts"
        if before is None and published.same_as and published.counts:
            change += ". It counts in place of a copy from elsewhere"
        found.append(RevisionNews(published, before, _on_one_line(change), cursors[id]))
    return found


def _exact_at(published: Published, at: datetime) -> Notice:
    """Return the notice. A long one is read again, with its exact steps at this instant."""
    if not any(is_summary(series) for series in published.notice.series):
        return published.notice
    (again,) = summaries([published.sequence], moment_at(at), longer_than=EXACT_UP_TO)
    return again.notice


def _counted_instead(notice: Notice, published: Published, at: datetime) -> Impact | None:
    """Return what totals count in place of the first figure told, if they take another size."""
    ahead = time_ahead(notice, at)
    if not ahead or not any(published.sizes):
        return None
    counted = impact_at(as_totalled(notice, published.sizes), ahead.start)
    return None if counted == impact_at(notice, ahead.start) else counted


def _on_one_line(text: str) -> str:
    """Return the text without line breaks, and with ordinary spaces."""
    return " ".join(text.split())
