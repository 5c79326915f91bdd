"""The messages by which a failure of forwarding reaches the provider and the operator."""

from datetime import datetime

from documents.formats.findings import plural
from documents.formats.items import title_of
from documents.formats.periods import iso
from documents.models import Forwarding, ForwardingAnswer
from ingest import outbox

MOST_LISTED = 20
_ADVICE = (
    "Until ENTSO-E accepts it, it does not count as published there. In the back-office you can "
    "send it again, or download the file and upload it on ENTSO-E's site."
)


def of_rejection(forwarding: Forwarding, now: datetime) -> None:
    subject = f"ENTSO-E has rejected {_name(forwarding)}"
    _tell_both([forwarding], "forwarding-rejected", subject, now)


def of_failure(forwarding: Forwarding, now: datetime) -> None:
    subject = f"Could not send {_name(forwarding)} to ENTSO-E"
    _tell_both([forwarding], "forwarding-failed", subject, now)


def of_silence(forwardings: list[Forwarding], now: datetime) -> None:
    """Tell of one provider's in one message, as an endpoint that is down holds up a whole plan."""
    what = _name(forwardings[0]) if len(forwardings) == 1 else plural(len(forwardings), "revision")
    _tell_both(forwardings, "forwarding-unanswered", f"ENTSO-E has not acknowledged {what}", now)


def _name(forwarding: Forwarding) -> str:
    return f"{forwarding.document.mrid}, revision {forwarding.number}"


def _tell_both(forwardings: list[Forwarding], event: str, subject: str, now: datetime) -> None:
    first = forwardings[0]
    paragraphs = [_paragraph(forwarding, now) for forwarding in forwardings[:MOST_LISTED]]
    if len(forwardings) > MOST_LISTED:
        paragraphs.append(f"And {len(forwardings) - MOST_LISTED:,} more.")
    entries = [_entry(forwarding) for forwarding in forwardings]

    # A provider and the operator may share a mailbox, so each has a key of its own.
    for reader, recipient in (("provider", first.provider), ("operator", None)):
        outbox.post(
            recipient,
            key=f"{event}-{first.revision_id}-{first.round}-{first.state}-{reader}",
            event=event,
            subject=subject,
            text="\n\n".join([*paragraphs, _ADVICE]),
            about=first,
            data={"provider": first.provider_id, "forwardings": entries},
            now=now,
        )


def _paragraph(forwarding: Forwarding, now: datetime) -> str:
    revision = forwarding.revision
    lines = [
        f"{title_of(revision.type)} of {forwarding.provider}: {_name(forwarding)}.",
        f"Its mRID at ENTSO-E is {forwarding.mrid}.",
    ]
    if revision.due_at and revision.due_at > now:
        lines.append(f"It must be published by {iso(revision.due_at)}.")
    return "\n".join([*lines, *forwarding.reason_texts])


def _entry(forwarding: Forwarding) -> dict[str, object]:
    return {
        "id": forwarding.document_id,
        "revision": forwarding.number,
        "mrid": forwarding.mrid,
        "state": forwarding.state,
        "reasons": [{"code": code or None, "text": text} for code, text in forwarding.reasons],
    }


def of_stray_answer(answer: ForwardingAnswer, now: datetime) -> None:
    """Tell the operator alone, as it is not known whose notice the answer is about."""
    lines = [f"The file {answer.name} is kept. {answer.problem}", *answer.reason_texts]
    outbox.post(
        None,
        key=f"forwarding-stray-{answer.sha256}",
        event="forwarding-stray",
        subject="An answer from ENTSO-E matches nothing that was sent",
        text="\n".join(lines),
        about=answer,
        data={"file": answer.name, "problem": answer.problem},
        now=now,
    )


def of_trouble(about: str, text: str, now: datetime) -> None:
    """Tell the operator of a fault that holds up forwarding, at most once a day for each."""
    outbox.post(
        None,
        key=f"forwarding-trouble-{about}-{now:%Y%m%d}",
        event="forwarding-trouble",
        subject="Forwarding to ENTSO-E is held up",
        text=text,
        data={"problem": text},
        now=now,
    )
