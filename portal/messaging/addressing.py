"""Giving a message of the outbox its addresses, and its link into the portal."""

from copy import copy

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


def _page_of(about: Document | EndQuestion | Obligation | Reconciliation | Upstream) -> str:
    """Return where the reader of a message can act on it."""
    if isinstance(about, Obligation):
        return link("backoffice:submit-data", about.provider_id, about.id)
    if isinstance(about, Reconciliation):
        return link("backoffice:reconciliation", about.provider_id)
    if isinstance(about, Upstream):
        return link("admin:documents_upstream_changelist")
    if isinstance(about, EndQuestion):
        page = link("backoffice:is-it-back", about.document.sender_id, about.document_id)
        return f"{page}?end={iso(about.end_at)}"
    if about.kind not in OFFICE_FORMS:  # Then it is for the operator, as a problem statement is.
        return f"{link('admin:documents_revision_changelist')}?q={about.id}"
    return link("backoffice:notice", about.sender_id, about.kind, about.id)


def _second_contact(about: About) -> list[ChannelAddress]:
    """Return the further mailbox that a question goes to once nobody else has answered it."""
    if isinstance(about, EndQuestion) and about.stage == EndQuestion.Stage.SECOND_CONTACT:
        return [ChannelAddress(about.document.sender.second_contact)]
    return []


def _page_of_forwarding(about: Forwarding | ForwardingAnswer, message: Message) -> str:
    if isinstance(about, ForwardingAnswer):
        return link("admin:documents_forwardinganswer_change", about.id)
    if message.recipient is None:
        return f"{link('admin:documents_forwarding_changelist')}?attention=needed"
    if len(message.data["forwardings"]) > 1:
        return f"{link('backoffice:forwardings', about.provider_id)}?state=attention"
    return link("backoffice:forwarding", about.provider_id, about.document_id, about.number)


def address(message: Message, about: About) -> None:
    """Replace a message to the log by one for each address that its recipient has, if any."""
    if isinstance(about, Forwarding | ForwardingAnswer):
        message.text += f"\n\n{_page_of_forwarding(about, message)}"
    elif about:
        message.text += f"\n\n{_page_of(about)}"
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
