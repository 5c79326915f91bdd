"""The words of the event `outage-ending`, in the provider's local time."""

from datetime import datetime
from typing import Any

from documents.formats.localtime import local
from documents.formats.notice import Notice
from documents.formats.periods import iso
from documents.models import Document, EndQuestion, Party
from documents.queries import providers
from documents.queries.areas import Atlas
from documents.queries.endings import cut_to_end
from documents.queries.published import Published
from ingest import outbox

EVENT = "outage-ending"


def key_of(document_id: str, end: datetime) -> str:
    """Return the key of the first message. It holds the end, so a new end gets a new message."""
    return f"ending-{document_id}-{end:%Y%m%d%H%M}"


def post_reminder(published: Published, key: str, now: datetime) -> bool:
    """Queue the one reminder of a planned outage, and return whether it is new."""
    notice = published.notice
    provider = Party.objects.get(code=notice.sender)
    end = notice.reach().end
    return outbox.post(
        provider,
        key=key,
        event=EVENT,
        subject=f"Outage ends at {_in_words(end, provider)}: {_name_of(notice)}",
        text=f"If it goes on, send a revision of {notice.mrid} with a later end before then.",
        about=Document.objects.get(id=published.id),
        data=_data(published, end, provider) | {"forced": False, "stage": "first"},
        now=now,
    )


def post_question(question: EndQuestion, published: Published, now: datetime) -> bool:
    """Queue a question at the stage that it has reached, and return whether it is new."""
    provider, end = question.document.sender, question.end_at
    name = _name_of(cut_to_end(published.notice, end))
    when = _in_words(end, provider)

    if now < end:
        paragraphs = [f"Will {name} be back at {when}? Its forced outage ends then."]
    else:
        paragraphs = [
            f"Is {name} back? Its forced outage ran out at {when}, and nobody has confirmed "
            "that. The market takes it to be back."
        ]
    if question.stage == EndQuestion.Stage.SECOND_CONTACT and provider.second_contact:
        paragraphs.append(f"This also goes to {provider}’s second contact.")
    paragraphs.append(
        f"If it goes on, send a revision of {published.notice.mrid} with a later end. "
        "You can confirm or extend it here:"
    )

    stage = EndQuestion.Stage(question.stage).name.lower()
    about_question = {"forced": True, "stage": stage, "question": question.id}
    return outbox.post(
        provider,
        key=_key_of_question(question),
        event=EVENT,
        subject=f"Is it back? Outage ends at {when}: {name}",
        text="\n\n".join(paragraphs),
        about=question,
        data=_data(published, end, provider) | about_question,
        now=now,
    )


def _key_of_question(question: EndQuestion) -> str:
    key = key_of(question.document_id, question.end_at)
    earlier = question.document.end_questions.filter(end_at=question.end_at, revised=True)
    if question.stage == EndQuestion.Stage.FIRST and not earlier.exists():
        return key  # A provider that was reminded of this end already is not told twice.
    return f"{key}-{question.id}-{question.stage}"


def _data(published: Published, end: datetime, provider: Party) -> dict[str, Any]:
    local_end = _local_time(end, provider)
    return {
        "outage": published.id,
        "mrid": published.notice.mrid,
        "end": iso(end),
        "local_end": local_end.isoformat(timespec="minutes"),
        "time_zone": str(local_end.tzinfo),
    }


def _local_time(instant: datetime, provider: Party) -> datetime:
    return local(instant, providers.usual_zone(providers.own_areas(provider), Atlas()))


def _in_words(instant: datetime, provider: Party) -> str:
    """Return words like `25 Oct 2026 02:30 CEST`."""
    time = _local_time(instant, provider)
    return f"{time.day} {time:%b %Y %H:%M %Z}"


def _name_of(notice: Notice) -> str:
    """Return the name of the first unit, plant or asset that is out, or else the notice's mRID."""
    for series in notice.series:
        if series.unit_name:
            return series.unit_name
        if series.plant_name:
            return series.plant_name
        if series.assets and series.assets[0].name:
            return series.assets[0].name
    return notice.mrid
