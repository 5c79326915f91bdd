"""Finding the notices by which two reporters publish the same outage.

This is the first of two steps. The second is `copies`, which decides which notice counts.

A *reporter* is a sender at a data source, so one company at Elexon and at ENTSO-E is two
reporters. Two notices of one reporter are never copies: they are taken to be two outages.

Notices of different reporters are **copies** if any revision of one and any revision of the other

- name the same units, plants or assets, where an alias counts as its main code,
- are both planned or both forced,
- start within a minute of each other, and end within a minute of each other, and
- share some time, which only matters for outages that last a minute or less.

Say Elexon has unit A out from 08:00:30 to 16:00 with 400 MW, and ENTSO-E has it out from 08:00 to
16:00 with 380 MW, both as planned. They are copies, as the MW are not compared. They stay copies
when Elexon's next revision moves the end to 20:00, as its first revision still matches.

An upload on a restricted asset, and market information, come back from ENTSO-E without any code to
go by. `without_codes` has the rule for those.

Notices from two data sources are **possible copies** if they have the same type, zone, times and
MW, on plants or units that are not known to be the same. Both count, and each is flagged. Once
an alias says that the two codes are one unit, they are compared as above.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator
from datetime import datetime
from itertools import chain, product
from typing import NamedTuple

from django.db.models import Q

from documents.formats.notice import GENERATION, PRODUCTION, PUBLIC_OUTAGE_TYPES
from documents.formats.outage import OUTAGE
from documents.formats.periods import FOREVER, MINUTE, Span
from documents.models import Document, Revision, Series, SeriesAsset
from documents.models.lineage import MIXED_AREAS
from documents.queries.aliases import all_aliases
from ingest.stages import without_codes

TOLERANCE = MINUTE
_STARTS_IN_A_QUERY = 100

# An outage's start and end, in whole minutes since 1970. Outages are looked up by these.
_Minutes = tuple[int, int]


class NamedResource(NamedTuple):
    """A unit, plant or asset by its main code. An asset has the direction of its outage too."""

    code: str
    out_area: str | None = None
    in_area: str | None = None


class OutageFacts(NamedTuple):
    """The values of a revision, besides its resources, that decide whether another is its copy."""

    document: str
    source: str
    sender: str
    taken_over_at: datetime | None  # When a provider first uploaded to this imported document.
    type: str
    planned: bool
    start_at: datetime
    end_at: datetime
    area: str
    peak_mw: float | None


# These are the columns of `Revision` for the fields of `OutageFacts`, in the same order.
_FACT_COLUMNS = (
    "document",
    "document__source",
    "document__sender",
    "document__taken_over_at",
    "type",
    "planned",
    "start_at",
    "end_at",
    "area",
    "peak_mw",
)


class OutageReport(NamedTuple):
    """What a document has said of its outage, in one revision or in many that agree."""

    facts: OutageFacts
    resources: frozenset[NamedResource]
    first_published_at: datetime
    first_revision_id: int  # Ids rise with arrival, so this revision arrived first.


class ReportPair(NamedTuple):
    """Reports of two documents that match."""

    report: OutageReport
    other: OutageReport


class MatchingReports(NamedTuple):
    copies: list[ReportPair]
    possible_copies: list[ReportPair]


class _OutageRevision(NamedTuple):
    id: int
    published_at: datetime
    facts: OutageFacts


def find_matches(document_ids: Collection[str]) -> MatchingReports:
    """Pair the reports of these documents with the matching reports of any other document."""
    matches = MatchingReports(copies=[], possible_copies=[])
    if not document_ids:
        return matches
    matches.copies.extend(_copies_without_codes(document_ids))
    if _all_outages_have_one_reporter():
        return matches

    revisions = _load_revisions(Q(document__among=document_ids))
    candidates = set(_revisions_starting_near(revisions))
    # Few revisions share their times with another reporter's. Only those need their resources.
    revisions, candidates = _keep_those_with_shared_times(revisions, candidates)
    resources = _load_resources({revision.id for revision in (*revisions, *candidates)})

    # The candidates are indexed, so that each report is compared with only a few of them.
    by_resources = defaultdict(list)
    by_figures = defaultdict(list)
    for other in _as_reports(candidates, resources):
        minutes = _minutes(other.facts)
        by_resources[other.resources, minutes].append(other)
        by_figures[_figures(other.facts), minutes].append(other)

    for report in _as_reports(revisions, resources):
        for minutes in _minutes_around(report.facts):
            for other in by_resources.get((report.resources, minutes), ()):
                if _are_copies(report.facts, other.facts):
                    matches.copies.append(ReportPair(report, other))
            for other in by_figures.get((_figures(report.facts), minutes), ()):
                if _may_be_copies(report, other):
                    matches.possible_copies.append(ReportPair(report, other))
    return matches


def _copies_without_codes(document_ids: Collection[str]) -> list[ReportPair]:
    id_pairs = without_codes.find_copies(document_ids)
    if not id_pairs:
        return []
    revisions = Revision.objects.filter(id__among=set(chain.from_iterable(id_pairs)))
    reports = {}
    for id, published_at, *values in revisions.values_list("id", "published_at", *_FACT_COLUMNS):
        reports[id] = OutageReport(OutageFacts._make(values), frozenset(), published_at, id)
    return [ReportPair(reports[id], reports[other_id]) for id, other_id in id_pairs]


# The rules


def _are_copies(facts: OutageFacts, other: OutageFacts) -> bool:
    """Compare two outages that are known to be on the same resources."""
    if facts.document == other.document or _always_had_one_reporter(facts, other):
        return False
    return facts.planned == other.planned and _have_the_same_times(facts, other)


def _figures(facts: OutageFacts) -> tuple[str, str, float | None]:
    """Return the values that possible copies have in common, besides their times."""
    return facts.type, facts.area, facts.peak_mw


def _may_be_copies(report: OutageReport, other: OutageReport) -> bool:
    """Compare two outages that are known to have the same `_figures`."""
    facts = report.facts
    if facts.type not in (PRODUCTION, GENERATION):
        return False
    if facts.area == MIXED_AREAS or not facts.peak_mw:
        return False  # Without one zone and some MW, equal figures are no sign of anything.
    if facts.source == other.facts.source:
        return False
    return report.resources.isdisjoint(other.resources) and _have_the_same_times(facts, other.facts)


def _always_had_one_reporter(facts: OutageFacts, other: OutageFacts) -> bool:
    if facts.taken_over_at or other.taken_over_at:
        # Such a document has had two sources. `copies` compares the reporters at each instant.
        return False
    return facts.source == other.source and facts.sender == other.sender


def _have_the_same_times(facts: OutageFacts, other: OutageFacts) -> bool:
    if abs(facts.start_at - other.start_at) > TOLERANCE:
        return False
    if abs(facts.end_at - other.end_at) > TOLERANCE:
        return False
    # Two outages of a few seconds may be within a minute of each other, and yet follow each other.
    span = Span(facts.start_at, facts.end_at)
    other_span = Span(other.start_at, other.end_at)
    return span == other_span or span.overlaps(other_span)


# Finding the few revisions that are worth comparing


def _minutes(facts: OutageFacts) -> _Minutes:
    return int(facts.start_at.timestamp() // 60), int(facts.end_at.timestamp() // 60)


def _minutes_around(facts: OutageFacts) -> Iterable[_Minutes]:
    """Return the nine keys under which an outage within the tolerance of this one can be."""
    start, end = _minutes(facts)
    return product((start - 1, start, start + 1), (end - 1, end, end + 1))


def _all_outages_have_one_reporter() -> bool:
    """Say whether the database can hold no copies at all, which an index answers at once."""
    outages = Document.objects.filter(kind=OUTAGE.kind).order_by("source", "sender")
    reporters = outages.values_list("source", "sender")
    if reporters.first() != reporters.last():
        return False
    return not Document.objects.filter(taken_over_at__isnull=False).exists()


def _load_revisions(condition: Q) -> list[_OutageRevision]:
    """Return the revisions that meet the condition, are public outages, and say their nature."""
    rows = Revision.objects.filter(condition).values_list("id", "published_at", *_FACT_COLUMNS)
    revisions = []
    for id, published_at, *values in rows:
        facts = OutageFacts._make(values)
        if facts.type in PUBLIC_OUTAGE_TYPES and facts.planned is not None:
            revisions.append(_OutageRevision(id, published_at, facts))
    return revisions


def _revisions_starting_near(revisions: list[_OutageRevision]) -> Iterator[_OutageRevision]:
    """Yield the stored revisions that start about when one of these does."""
    of_other_reporters = _of_other_reporters(revisions)
    latest_start = FOREVER - TOLERANCE  # Adding the tolerance to a later one would overflow.
    distinct_starts = set()
    for revision in revisions:
        distinct_starts.add(min(revision.facts.start_at, latest_start))
    starts = sorted(distinct_starts)
    for offset in range(0, len(starts), _STARTS_IN_A_QUERY):
        near_a_start = []
        for start in starts[offset : offset + _STARTS_IN_A_QUERY]:
            window = start - TOLERANCE, start + TOLERANCE
            near_a_start.append(Q(kind=OUTAGE.kind, start_at__range=window))
        yield from _load_revisions(Q(*near_a_start, _connector=Q.OR) & of_other_reporters)


def _of_other_reporters(revisions: list[_OutageRevision]) -> Q:
    """Return a condition that leaves out these revisions' reporter, if they all have the same."""
    if not revisions:
        return Q()
    first = revisions[0].facts
    for revision in revisions:
        if not _always_had_one_reporter(first, revision.facts):
            return Q()
    same_reporter = Q(document__source=first.source, document__sender=first.sender)
    return ~same_reporter | Q(document__taken_over_at__isnull=False)


def _keep_those_with_shared_times(
    revisions: list[_OutageRevision], candidates: set[_OutageRevision]
) -> tuple[list[_OutageRevision], set[_OutageRevision]]:
    """Keep, on both sides, what has about the times of another document on the other side."""
    documents_at = defaultdict(set)
    for candidate in candidates:
        documents_at[_minutes(candidate.facts)].add(candidate.facts.document)

    sharing_revisions = []
    shared_minutes = set()
    for revision in revisions:
        shares_times = False
        for minutes in _minutes_around(revision.facts):
            documents = documents_at.get(minutes, ())
            if any(document != revision.facts.document for document in documents):
                shares_times = True
                shared_minutes.add(minutes)
        if shares_times:
            sharing_revisions.append(revision)

    sharing_candidates = set()
    for candidate in candidates:
        if _minutes(candidate.facts) in shared_minutes:
            sharing_candidates.add(candidate)
    return sharing_revisions, sharing_candidates


def _load_resources(revision_ids: Collection[int]) -> dict[int, frozenset[NamedResource]]:
    """Return the resources that each revision names, by its id. One that names none is left out."""
    if not revision_ids:
        return {}
    aliases = all_aliases()
    resources = defaultdict(set)

    series = Series.objects.filter(revision__among=revision_ids)
    series_rows = series.values_list("revision", "local_code", "unit", "plant")
    for id, local_code, unit, plant in series_rows:
        code = local_code or unit or plant
        if code:
            resources[id].add(NamedResource(aliases.main(code)))

    assets = SeriesAsset.objects.filter(
        series__revision__among=revision_ids, resource__isnull=False
    )
    columns = ("series__revision", "resource", "series__out_area", "series__in_area")
    for id, code, out_area, in_area in assets.values_list(*columns):
        resources[id].add(NamedResource(aliases.main(code), out_area, in_area))
    frozen = {}
    for id, named in resources.items():
        frozen[id] = frozenset(named)
    return frozen


def _as_reports(
    revisions: Iterable[_OutageRevision], resources: dict[int, frozenset[NamedResource]]
) -> list[OutageReport]:
    """Join the revisions that say the same into one report, as a document may have hundreds."""
    groups = defaultdict(list)
    for revision in revisions:
        if revision.id in resources:
            groups[revision.facts, resources[revision.id]].append(revision)

    reports = []
    for (facts, named_resources), agreeing in groups.items():
        first_published_at = min(revision.published_at for revision in agreeing)
        first_revision_id = min(revision.id for revision in agreeing)
        reports.append(OutageReport(facts, named_resources, first_published_at, first_revision_id))
    return reports
