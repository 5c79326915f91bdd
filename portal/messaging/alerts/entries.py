"""What a person is told of a notice: how it stands as the message is sent, and what has changed.

A digest, or a mail that has failed a few times, is about revisions that may have been overtaken.
So its figures come from the revision that counts now, and only its list of changes from those.
"""

from collections import defaultdict
from datetime import datetime, timedelta
from functools import partial
from typing import NamedTuple

from documents.models import Revision
from documents.queries.areas import Atlas
from portal.kinds import headlines
from portal.messaging.alerts.news import RevisionNews, news_of
from portal.wording import words

JUST_NOW = timedelta(minutes=2)  # An older change says when it was published.


class AlertEntry(NamedTuple):
    state: str
    changes: list[str]
    path: str

    def line(self) -> str:
        return ". ".join([self.state, *self.changes])

    def lines(self) -> list[str]:
        """Return one line for one change, or else a line for the state and one for each change."""
        return [self.line()] if len(self.changes) == 1 else [self.state, *self.changes]


def entries_of(news: list[RevisionNews], now: datetime, atlas: Atlas) -> list[AlertEntry]:
    """Return an entry for each notice that the news is about, with times in the active zone."""
    by_notice = defaultdict(list)
    for item in news:
        by_notice[item.published.id].append(item)
    current = _current_revisions(news)
    clock = partial(words.moment_in_news, around=(now,))

    entries = []
    for id, of_notice in by_notice.items():
        latest = current.get(id, of_notice[-1])
        changes = [_dated(item, now, clock) for item in of_notice]
        if latest.published.sequence > of_notice[-1].published.sequence:
            changes.append(_since(latest, of_notice[-1], clock))
        state = latest.state(now, clock, atlas)
        status = latest.published.notice.status
        if status != "active" and len(changes) > 1:  # It would otherwise come last of them.
            state = f"{status.capitalize()}: {state}"
        if not latest.published.counts:
            state += ". A copy from elsewhere counts in its place"
        entries.append(AlertEntry(state, changes, latest.path))
    return entries


def _current_revisions(news: list[RevisionNews]) -> dict[str, RevisionNews]:
    """Return the revision that counts of each of these notices, by the notice's id."""
    by_sequence = {item.published.sequence: item for item in news}
    revisions = Revision.objects.filter(document__among={item.published.id for item in news})
    current = set(revisions.current().values_list("id", flat=True))
    latest = [by_sequence[id] for id in current & by_sequence.keys()]
    if others := current - by_sequence.keys():
        latest += news_of(others)  # This leaves out what is not public.
    return {item.published.id: item for item in latest}


def _dated(news: RevisionNews, now: datetime, clock: headlines.Clock) -> str:
    published_at = news.published.published_at
    if now - published_at < JUST_NOW:
        return news.change
    return f"{news.change} (published {clock(published_at)})"


def _since(latest: RevisionNews, last_in_message: RevisionNews, clock: headlines.Clock) -> str:
    """Say that the state comes from a later revision than the message is about."""
    status = latest.published.notice.status
    is_retracted = status not in ("active", last_in_message.published.notice.status)
    what = status.capitalize() if is_retracted else "Revised"
    return f"{what} since, on {clock(latest.published.published_at)}"
