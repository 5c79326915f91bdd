"""Says in words how current a mirror is, for the admin and for `gridnotice mirror --list`."""

from django.utils import timezone

from documents.formats.findings import plural
from documents.formats.periods import iso
from documents.formats.sources import source_named
from documents.models import Upstream
from documents.queries.origins import feed_coverage


def gaps_of(upstream: Upstream) -> list[str]:
    """Return each span that the platform would not give, with its query."""
    rows = upstream.positions.exclude(gaps=[]).values_list("query", "gaps")
    descriptions = []
    for query, gaps in rows:
        for gap in gaps:
            descriptions.append(f"{gap} of {query}")
    return descriptions


def in_words(upstream: Upstream) -> str:
    last_success = "none"
    if upstream.succeeded_at:
        last_success = iso(upstream.succeeded_at.replace(microsecond=0))
    gaps = gaps_of(upstream)
    coverage = feed_coverage(upstream)
    state = upstream.state(timezone.now())
    if state == "ok" and (upstream.refused or gaps or (coverage and coverage.gaps)):
        state = "incomplete"
    sentences = [f"{state.capitalize()}.", f"Last success: {last_success}."]
    if upstream.backlog:
        left = plural(upstream.backlog, "day")
        sentences.append(f"First fill: {upstream.percent_filled}%, with {left} of queries left.")
    if upstream.refused:
        feed = source_named(upstream.protocol).feed
        reading = "reading of the feed" if feed and not feed.query else "pass"
        refused = plural(upstream.refused, "document")
        sentences.append(f"Its last {reading} refused {refused}. The log says why.")
    if gaps:
        sentences.append(f"It would not give {plural(len(gaps), 'span')}, such as {gaps[0]}.")
    if coverage:
        sentences.append(f"It covers what was published from {iso(coverage.since)}.")
        for gap in coverage.gaps:
            sentences.append(
                f"There is a gap from {iso(gap.start)} to {iso(gap.end)}, "
                "which the feed had forgotten when it was next read."
            )
    if upstream.units_error:
        sentences.append(f"Its list of units could not be read. {upstream.units_error}")
    return " ".join(sentences)
