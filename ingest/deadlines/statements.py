"""Reacts to a problem statement, in which a provider says that data will be late or is missing.

A statement never moves a deadline. One that gives a time for the data (reason A92) only puts off
the escalation, by 24 hours at most. Say data is due on 26 March at 09:00:

    the statement says              the escalation goes out after
    it will come at 15:00           26 March 15:00
    it will come on 30 March        27 March 09:00
    it is delayed, with no time     26 March 09:00, and the operator is told

In each case the obligation is overdue from 09:00, and late once its data comes. The monitor gets
these times from `documents.queries.allocations.holds`. This module only makes it look again.

Call it inside `writing()`.
"""

from datetime import datetime

from django.db.models import Q

from documents.formats import codes, problem
from documents.formats.notice import Notice
from documents.formats.periods import Span
from documents.models import Document, Obligation, Party
from ingest import outbox


def handle_statement(id: str, notice: Notice, sender: Party, now: datetime) -> None:
    """Have the monitor recheck the sender's overdue obligations, and tell the operator.

    The operator is not told of a statement that only announces a delay with an expected time.
    """
    assert notice.problem is not None and notice.end_at is not None
    # An overdue obligation that the monitor will look at later is waiting for an announced delay.
    # This statement may be a revision that shortens that delay, so the monitor must look again.
    on_hold = Obligation.objects.filter(check_at__gt=now, due_at__lte=now)
    on_hold.filter(Q(provider=sender) | Q(allocation__sender=sender)).update(check_at=now)

    if all(code == problem.DELAYED for code, _ in notice.reasons):
        return

    expected = codes.DOCUMENT_TYPES.describe(notice.problem.expected_type)
    sentences = []
    for code, text in notice.reasons:
        sentences.append(f"{codes.REASONS.title(code)}. {text or ''}".strip())
    reasons = " ".join(sentences)
    outbox.post(
        None,
        key=f"statement-{id}-{notice.number}",
        event="problem-statement",
        subject=f"{sender} reports a problem with {expected}",
        text=f"{reasons}\nPeriod: {Span(notice.start_at, notice.end_at)}.",
        about=Document(id=id, kind=notice.kind),
        data={"problem_statement": id, "sender": sender.code},
        now=now,
    )
