"""The ends of a forced outage, and which questions about them still wait for an answer.

Say a notice has three series: unit 1 until 03:00, unit 1 with another figure from 03:00 to 05:00,
and unit 2 until 08:00. Its ends are 05:00 and 08:00, as nothing comes back at 03:00.
"""

from collections import defaultdict
from dataclasses import replace
from datetime import datetime

from django.db.models import QuerySet

from documents.formats.notice import Notice, Series
from documents.models import EndQuestion, Party, Revision
from documents.models.fields import UntilField
from documents.queries.published import Published, summaries


def what_it_is_about(series: Series) -> tuple[object, ...]:
    """Return a key that is the same for series on the same unit, assets or border."""
    return series.plant, series.unit, series.assets, series.out_area, series.in_area


def ends_of(notice: Notice) -> list[datetime]:
    """Return, in order, when an active forced outage says that something is back."""
    if notice.status != "active" or notice.planned is not False:
        return []
    by_subject = defaultdict(list)
    for series in notice.series:
        by_subject[what_it_is_about(series)].append(series)

    ends = set()
    for all_series in by_subject.values():
        first, *later = sorted(all_series, key=lambda series: series.start_at)
        out_until = first.end_at
        for series in later:
            if series.start_at > out_until:
                ends.add(out_until)
            out_until = max(out_until, series.end_at)
        ends.add(out_until)
    return sorted(ends)


def parts_ending_at(notice: Notice, end: datetime) -> list[int]:
    """Return the positions of the series that one of the notice's ends is about."""
    positions = []
    for position, series in enumerate(notice.series):
        if series.end_at == end and not _goes_on(notice, series):
            positions.append(position)
    return positions


def _goes_on(notice: Notice, series: Series) -> bool:
    for other in notice.series:
        takes_over = other.start_at <= series.end_at < other.end_at
        if takes_over and what_it_is_about(other) == what_it_is_about(series):
            return True
    return False


def cut_to_end(notice: Notice, end: datetime) -> Notice:
    """Return the notice with only the series that one of its ends is about."""
    ending = [notice.series[position] for position in parts_ending_at(notice, end)]
    return replace(notice, series=tuple(ending)).with_own_times()


def current_outage(document_id: str) -> Published:
    current = Revision.objects.current().filter(document=document_id)
    (published,) = summaries(current.values_list("id", flat=True), masked=False)
    return published


def questions() -> QuerySet[EndQuestion]:
    """Return the questions whose end no revision is known to have taken away."""
    return EndQuestion.objects.filter(revised=False)


def overtaken(rows: QuerySet[EndQuestion]) -> QuerySet[EndQuestion]:
    """Keep the questions whose outage has a revision that the monitor has yet to look at."""
    return rows.exclude(revision__superseded_at__gt=UntilField.NEVER)


def still_has_its_end(question: EndQuestion) -> bool:
    return question.end_at in ends_of(current_outage(question.document_id).notice)


def is_waiting(question: EndQuestion) -> bool:
    """Say whether neither a person nor a revision has answered a question."""
    if question.revised or question.state == EndQuestion.State.CONFIRMED:
        return False
    return still_has_its_end(question)


def unconfirmed(provider: Party, now: datetime) -> QuerySet[EndQuestion]:
    """Return the questions about a provider's outages that have run out with no answer."""
    ran_out = questions().filter(
        state=EndQuestion.State.OPEN, document__sender=provider, end_at__lte=now
    )
    if not provider.confirms_ends:
        return ran_out.none()
    just_answered = []
    for question in overtaken(ran_out):
        if not still_has_its_end(question):
            just_answered.append(question.id)
    return ran_out.exclude(id__in=just_answered)
