"""Giving a message of the outbox its addresses, and its link into the portal."""

from collections.abc import Callable
from copy import copy
from typing import Any

from django.conf import settings
from django.urls import reverse

from documents.formats.periods import iso
from documents.models import (
    Document,
    EndQuestion,
    Forwarding,
    ForwardingAnswer,
    Message,
    Obligation,
    Reconciliation,
    Upstream,
)
from ingest.outbox import About
from portal.kinds import OFFICE_FORMS
from portal.messaging.channels import CHANNELS, ChannelAddress


def link(page: str, *args: object) -> str:
    """Return the address of one of the portal's pages, as far as the settings give it."""
    return f"{settings.PUBLIC_URL}{reverse(page, args=args)}"


def _page_of_document(document: Document, message: Message) -> str:
    if document.kind not in OFFICE_FORMS:  # Then it is for the operator, as a problem statement is.
        return f"{link('admin:documents_revision_changelist')}?q={document.id}"
    return link("backoffice:notice", document.sender_id, document.kind, document.id)


def _page_of_question(question: EndQuestion, message: Message) -> str:
    page = link("backoffice:is-it-back", question.document.sender_id, question.document_id)
    return f"{page}?end={iso(question.end_at)}"


def _page_of_forwarding(forwarding: Forwarding, message: Message) -> str:
    if message.recipient is None:
        return f"{link('admin:documents_forwarding_changelist')}?attention=needed"
    provider = forwarding.provider_id
    if len(message.data["forwardings"]) > 1:
        return f"{link('backoffice:forwardings', provider)}?state=attention"
    return link("backoffice:forwarding", provider, forwarding.document_id, forwarding.number)


def _page_of_answer(answer: ForwardingAnswer, message: Message) -> str:
    return link("admin:documents_forwardinganswer_change", answer.id)


def _page_of_obligation(obligation: Obligation, message: Message) -> str:
    return link("backoffice:submit-data", obligation.provider_id, obligation.id)


def _page_of_reconciliation(reconciliation: Reconciliation, message: Message) -> str:
    return link("backoffice:reconciliation", reconciliation.provider_id)


def _page_of_mirror(upstream: Upstream, message: Message) -> str:
    return link("admin:documents_upstream_changelist")


# For each model that a message can be `About`, this finds the page where its reader can act on it.
PAGE_OF: dict[type, Callable[[Any, Message], str]] = {
    Document: _page_of_document,
    EndQuestion: _page_of_question,
    Forwarding: _page_of_forwarding,
    ForwardingAnswer: _page_of_answer,
    Obligation: _page_of_obligation,
    Reconciliation: _page_of_reconciliation,
    Upstream: _page_of_mirror,
}


def _second_contact(about: About) -> list[ChannelAddress]:
    """Return the further mailbox that a question goes to once nobody else has answered it."""
    if isinstance(about, EndQuestion) and about.stage == EndQuestion.Stage.SECOND_CONTACT:
        return [ChannelAddress(about.document.sender.second_contact)]
    return []


def address(message: Message, about: About) -> None:
    """Replace a message to the log by one for each address that its recipient has, if any."""
    if about is not None:
        page_of = PAGE_OF[type(about)]
        message.text += f"\n\n{page_of(about, message)}"
    addressed = []
    for name, channel in CHANNELS.items():
        destinations = channel.destinations(message.recipient)
        if name == Message.Channel.EMAIL:
            destinations = destinations + _second_contact(about)
        for destination in destinations:
            own = copy(message)
            own.pk, own.channel = None, name
            own.address, own.webhook = destination.address, destination.webhook
            addressed.append(own)
    if addressed:
        Message.objects.bulk_create(addressed, ignore_conflicts=True)
        message.delete()
    else:
        message.save(update_fields=["text"])
