"""Telling providers that their outages are about to reach their announced end.

An outage counts as over at its end, so its provider must extend it before then. A planned outage
gets one reminder. About each end of a forced one, the provider is asked "Is it back?".

Say that end is 05:00. The first question goes out at 03:00, the second at 05:00, and the third,
which also goes to the second contact, at 05:20. If the monitor is down from 02:00 to 09:00, only
the third goes out. If somebody extends the outage to 06:00 at 05:00, the questions start anew. The
first then waits until 05:30, which is halfway, as they have only just given that end.

A stage and its message are written in one transaction, so a pass can die, repeat or run late.
"""

import logging
from datetime import datetime, timedelta

from django.conf import settings

from documents.models import EndQuestion, EndWatch, Mode, Revision, Series
from documents.models.lineage import RevisionQuerySet
from documents.models.writing import writing
from documents.queries import endings
from documents.queries.published import Published, load, summaries
from ingest import outbox
from ingest.monitor import ending_messages

logger = logging.getLogger(__name__)

# An end that passed longer ago than this wakes nobody. It only stands on the dashboard.
LONGEST_CATCH_UP = timedelta(hours=24)

Stage, State = EndQuestion.Stage, EndQuestion.State


def remind_of_endings(now: datetime) -> int:
    """Queue the reminders and questions that are due, and return how many."""
    count = _remind_of_planned(now)
    _follow_revisions()
    _open_questions(now)
    return count + _ask_questions(now)


def _running_uploads(now: datetime) -> RevisionQuerySet:
    """Return the providers' own active outages that have begun."""
    return Revision.objects.current().filter(
        kind="outage", reach_start_at__lte=now, status="active", mode=Mode.SUBMIT
    )


def _remind_of_planned(now: datetime) -> int:
    planned = _running_uploads(now).exclude(planned=False)
    ending = planned.filter(reach_end_at__gt=now, reach_end_at__lte=now + settings.REMINDER_LEAD)
    revision_by_key = {}
    for revision_id, document_id, end in ending.values_list("id", "document", "reach_end_at"):
        revision_by_key[ending_messages.key_of(document_id, end)] = revision_id
    key_by_revision = {}
    for key in outbox.unposted(revision_by_key):
        key_by_revision[revision_by_key[key]] = key
    if not key_by_revision:
        return 0

    count = 0
    for published in load(ending.filter(id__among=key_by_revision), masked=False):
        if ending_messages.post_reminder(published, key_by_revision[published.sequence], now):
            count += 1
    return count


def _follow_revisions() -> None:
    """Close the questions whose end a revision has moved or cancelled. The others go on."""
    for question in list(endings.overtaken(endings.questions())):
        published = endings.current_outage(question.document_id)
        row = EndQuestion.objects.filter(id=question.id)
        if question.end_at in endings.ends_of(published.notice):
            row.update(revision=published.sequence)
        else:
            row.update(revised=True, check_at=None)


def _open_questions(now: datetime) -> None:
    """Open a question for each end that is near, or has passed since the last pass."""
    watch = EndWatch.objects.first()
    since = min(watch.checked_until, now) if watch else now - LONGEST_CATCH_UP
    until = now + settings.REMINDER_LEAD
    forced = _running_uploads(now).filter(planned=False, reach_end_at__gt=since)
    ending = Series.objects.filter(revision__in=forced, end_at__gt=since, end_at__lte=until)

    for published in summaries(set(ending.values_list("revision", flat=True)), masked=False):
        asked = endings.questions().filter(document=published.id)
        asked_ends = set(asked.values_list("end_at", flat=True))
        for end in endings.ends_of(published.notice):
            if since < end <= until and end not in asked_ends:
                _open_question(published, end)
    EndWatch.objects.update_or_create(id=1, defaults={"checked_until": now})


def _open_question(published: Published, end: datetime) -> None:
    lineage = Revision.objects.filter(document=published.id).published_by(None).oldest_first()
    revisions = summaries(lineage.values_list("id", flat=True), masked=False)
    announcing = _revision_that_announced(end, revisions)
    # Whoever reports an end that has passed knows that it is back. So it is with adopted history.
    if announcing is None or announcing.received_at >= end:
        return

    first_at = end - settings.REMINDER_LEAD
    has_moved = announcing is not revisions[0]
    if has_moved and announcing.published_at > first_at:
        first_at = announcing.published_at + (end - announcing.published_at) / 2
    with writing():
        endings.questions().get_or_create(
            document_id=published.id,
            end_at=end,
            defaults={"revision_id": published.sequence, "check_at": first_at},
        )


def _revision_that_announced(end: datetime, revisions: list[Published]) -> Published | None:
    """Return the revision since which an outage has had this end, if it still has it."""
    announcing = None
    for revision in reversed(revisions):
        if end not in endings.ends_of(revision.notice):
            break
        announcing = revision
    return announcing


def _ask_questions(now: datetime) -> int:
    due = endings.questions().filter(state=State.OPEN, check_at__lte=now)
    count = 0
    for question_id in list(due.order_by("end_at").values_list("id", flat=True)):
        try:
            with writing():
                # A person, or another pass, may have come first.
                question = due.select_related("document__sender").filter(id=question_id).first()
                if question and _ask(question, now):
                    count += 1
        except Exception:  # One bad row must not stall the rest, whatever is wrong with it.
            logger.exception("The monitor failed on the question %s about an end.", question_id)
    return count


def _ask(question: EndQuestion, now: datetime) -> bool:
    """Move a question on to the latest stage that is due. Return whether that queued a message."""
    published = endings.current_outage(question.document_id)
    if question.end_at not in endings.ends_of(published.notice):
        return False  # A revision has just come, and the next pass closes the question.

    provider = question.document.sender
    has_run_out = now >= question.end_at
    if not provider.is_provider or (has_run_out and not provider.confirms_ends):
        question.state, question.check_at = State.LAPSED, None
        question.save(update_fields=["state", "check_at"])
        return False

    stage = _stage_due(question, now)
    is_news = stage > question.stage and now - question.end_at <= LONGEST_CATCH_UP
    question.check_at = _next_check(question, stage, now)
    question.stage = stage
    question.save(update_fields=["stage", "check_at"])
    return is_news and ending_messages.post_question(question, published, now)


def _stage_due(question: EndQuestion, now: datetime) -> int:
    if now < question.end_at:
        return Stage.FIRST
    has_second_contact = bool(question.document.sender.second_contact)
    if has_second_contact and now >= question.end_at + settings.ASK_AGAIN_AFTER:
        return Stage.SECOND_CONTACT
    return Stage.AGAIN


def _next_check(question: EndQuestion, stage: int, now: datetime) -> datetime | None:
    """Return when the next stage is due. People get time to answer, however short the outage."""
    after_a_pause = now + settings.ASK_AGAIN_AFTER
    if stage == Stage.FIRST:
        return max(question.end_at, after_a_pause)
    if stage == Stage.AGAIN and question.stage < Stage.AGAIN:
        return after_a_pause
    return None
