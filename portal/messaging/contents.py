"""What a message says when its turn comes, which may be long after it was queued."""

from documents.formats.periods import iso
from documents.models import EndQuestion, Message, Obligation, Revision
from documents.queries.allocations import missing
from documents.queries.endings import is_waiting
from portal.messaging.alerts import composing
from portal.messaging.channels import MessageContent


def content_of(message: Message) -> MessageContent | None:
    """Return what to send, or None if nothing of it is true or wanted any more."""
    if message.revisions is not None:
        return composing.compose(message)
    if _is_outdated(message):
        return None
    return MessageContent(message.subject, message.text, message.data)


def _is_outdated(message: Message) -> bool:
    """Say whether a reminder asks for something that has been done since."""
    if message.event == "reminder":
        obligation = Obligation.objects.filter(id=message.data.get("obligation")).first()
        return obligation is not None and not missing(obligation)
    if message.event == "outage-ending" and "question" in message.data:
        question = EndQuestion.objects.get(id=message.data["question"])
        # A later stage reaches the same addresses, so a mail server that was down sends only that.
        is_superseded = question.stage > EndQuestion.Stage[message.data["stage"].upper()]
        return is_superseded or not is_waiting(question)
    if message.event == "outage-ending":
        outage = Revision.objects.current().filter(document=message.data["outage"]).first()
        if outage and outage.reach_end_at:
            return outage.status != "active" or iso(outage.reach_end_at) != message.data["end"]
    return False
