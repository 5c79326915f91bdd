"""Runs one pass over one upstream, in which each of its queries is followed in turn.

The periodic task runs passes of a limited time, and `gridnotice mirror` runs one without a limit.
Only one pass over an upstream runs at a time, so that the upstream sees one rate of requests.
"""

import logging
import math
import time
from collections.abc import Callable, Iterator
from datetime import datetime, timedelta
from urllib.parse import urlencode

from django.utils import timezone

from documents.formats.periods import iso
from documents.formats.sources import source_named
from documents.models import Ban, Position, Upstream
from documents.models.turns import turn
from ingest import backfills
from ingest.mirror import unit_lists
from ingest.mirror.client import Banned, RequestRefused, UpstreamClient, UpstreamError
from ingest.mirror.compiled import CompiledDataFollower
from ingest.mirror.feeds import WholeFeedFollower, WindowFeedFollower
from ingest.mirror.follower import Follower, PassEnded
from ingest.mirror.notices import NoticeFollower
from ingest.mirror.queries import FOLLOWED, PROTOCOLS, Query, queries
from ingest.pipeline import REFUSED, Outcome

logger = logging.getLogger(__name__)

FAILURES_IN_A_ROW = 3  # After so many, the whole platform is taken to be down.

Say = Callable[[str], None]  # This shows a line of progress to whoever started the pass.


def run(
    upstream: Upstream, seconds: float = math.inf, say: Say = lambda progress: None
) -> Iterator[Outcome]:
    """Mirror an upstream for about `seconds` at most, and yield the outcome of each document.

    If another pass is under way, one without a limit waits for it, and one with a limit gives way.
    A failure is recorded in the upstream's `last_error`.
    """
    while True:
        with turn(f"mirror {upstream.url.rstrip('/')}") as taken:
            if taken:
                if Upstream.objects.filter(id=upstream.id).exists():
                    upstream.refresh_from_db()
                    yield from _Pass(upstream, seconds, say).run()
                return
        if seconds < math.inf:
            return
        say(f"Waiting for the pass over {upstream} that is under way")
        time.sleep(0.5)


def is_resting(upstream: Upstream) -> bool:
    return upstream.resting_until is not None and upstream.resting_until > timezone.now()


def _order_of_queries(position: Position) -> tuple[bool, datetime, int]:
    """Sort the queries that work first, and of those the one that has waited longest."""
    return bool(position.error), position.followed_until, position.id


class _Pass:
    def __init__(self, upstream: Upstream, seconds: float, say: Say) -> None:
        self.upstream = upstream
        self.deadline = time.monotonic() + seconds
        self.say = say
        self.thorough = seconds == math.inf
        self.source = source_named(upstream.protocol)
        self.followers: list[Follower] = []

    def run(self) -> Iterator[Outcome]:
        upstream = self.upstream
        if upstream.protocol not in PROTOCOLS:
            self._fail_without_source()
            return
        if upstream.resting_until and is_resting(upstream):
            if self.thorough:
                logger.warning(
                    "%s has asked for a rest until %s.", upstream, iso(upstream.resting_until)
                )
            return

        client = UpstreamClient(upstream, self._rest)
        self.followers = self._make_followers(client)
        still_exists = self._save_with_backlog()
        if still_exists and upstream.backlog and not upstream.last_error:
            backfills.renew(str(upstream), has_news=True)

        refused = 0
        with client.http:
            for outcome in self._advance_all(client):
                if outcome.result == REFUSED:
                    refused += 1
                yield outcome
        if any(follower.keeps_refusals for follower in self.followers):
            refused = max(refused, upstream.refused)

        error = self._first_error()
        failing_since = None
        if error:
            failing_since = upstream.failing_since or timezone.now()
        self._save_with_backlog(last_error=error, failing_since=failing_since, refused=refused)
        if not upstream.backlog:
            backfills.finish(str(upstream))

    def _first_error(self) -> str:
        for follower in self.followers:
            if follower.position.error:
                return follower.position.error
        return ""

    def _save(self, **values: object) -> bool:
        """Save these fields of the upstream, and return whether it still exists.

        `Upstream.save` would bring back a mirror that the operator has removed during the pass.
        """
        vars(self.upstream).update(values)
        return Upstream.objects.filter(id=self.upstream.id).update(**values) > 0

    def _save_with_backlog(self, **values: object) -> bool:
        """Do as `_save` does, and also save how far the first fill has got."""
        backlog = 0
        days_to_fill = 0
        for follower in self.followers:
            days = follower.fill_days()
            backlog += days.left
            days_to_fill += days.total
        return self._save(backlog=backlog, days_to_fill=days_to_fill, **values)

    def _rest(self, seconds: float) -> None:
        """Note that the upstream has asked for a pause."""
        until = timezone.now() + timedelta(seconds=seconds)
        self._save(resting_until=until)
        Ban.note(self.upstream.server, until)

    def _follower_class(self, query: Query) -> type[Follower]:
        if self.source.feed:
            return WindowFeedFollower if self.source.feed.query else WholeFeedFollower
        return NoticeFollower if query["documentType"] in FOLLOWED else CompiledDataFollower

    def _queries_by_key(self) -> dict[str, Query]:
        """Return the queries by the text that their positions are stored under."""
        if self.source.feed:
            return {"": {}}  # A feed has one position, and no parameters of ours.
        all_queries = queries(self.upstream.types, self.upstream.areas)
        return {urlencode(query): query for query in all_queries}

    def _make_followers(self, client: UpstreamClient) -> list[Follower]:
        """Return a follower for each query, in the order in which they should run."""
        upstream = self.upstream
        now = timezone.now().replace(second=0, microsecond=0)
        query_by_key = self._queries_by_key()

        stored_keys = set(upstream.positions.values_list("query", flat=True))
        new_positions = []
        for key in query_by_key:
            if key not in stored_keys:
                position = Position(
                    upstream=upstream, query=key, filled_until=upstream.start_at, followed_until=now
                )
                new_positions.append(position)
        Position.objects.bulk_create(new_positions)

        followers = []
        for position in sorted(upstream.positions.all(), key=_order_of_queries):
            query = query_by_key.get(position.query)
            if query is not None:
                follower_class = self._follower_class(query)
                follower = follower_class(upstream, client, query, position, self._on_progress)
                followers.append(follower)
        return followers

    def _on_progress(self, *, may_stop: bool) -> None:
        """Note a success. Raise PassEnded if the time is up, or the mirror has been removed."""
        upstream = self.upstream
        backlog_before = upstream.backlog
        still_exists = self._save_with_backlog(succeeded_at=timezone.now())
        if not still_exists:
            raise PassEnded

        if upstream.backlog:
            if upstream.backlog != backlog_before:
                backfills.renew(str(upstream), has_news=True)
            self.say(f"{upstream.host}: first fill, {upstream.percent_filled}%")
        else:
            self.say(f"{upstream.host}: updates")
        if may_stop and time.monotonic() > self.deadline:
            raise PassEnded

    def _fail_without_source(self) -> None:
        error = (
            f"This installation has no source {self.upstream.protocol} to mirror. "
            "Put the source back, or remove the mirror."
        )
        logger.warning("The mirror of %s cannot run. %s", self.upstream, error)
        self._save(last_error=error, failing_since=self.upstream.failing_since or timezone.now())

    def _advance_all(self, client: UpstreamClient) -> Iterator[Outcome]:
        """Advance each follower in turn. One that fails holds up no other."""
        try:
            yield from unit_lists.refresh(self.upstream, self.source, client)
        except Banned as error:
            for follower in self.followers:
                follower.note_error(str(error))
            return

        failures = 0
        for follower in self.followers:
            try:
                yield from follower.advance(thorough=self.thorough)
                follower.note_error("")
                failures = 0
            except PassEnded:
                follower.note_error("")
                return
            except UpstreamError as error:
                query = follower.position.query or "its feed"
                logger.warning("The mirror of %s failed on %s. %s", self.upstream, query, error)
                follower.note_error(str(error))
                # A refusal shows that the upstream is working, so it does not count.
                if not isinstance(error, RequestRefused):
                    failures += 1
                if isinstance(error, Banned) or failures == FAILURES_IN_A_ROW:
                    return
        self._save(resting_until=None)  # Any pause that it asked for has been sat out.
