"""The channels that a message can be sent by: e-mail, a webhook, a chat service or the log."""

import base64
import hmac
import logging
from collections.abc import Callable
from typing import Any, NamedTuple

import msgspec
from django.conf import settings
from django.utils import timezone

from documents.models import Message, Party, Webhook
from documents.models.messages import SECRET_PREFIX
from ingest.addresses import http_client
from portal.accounts.models import managers_of
from portal.branding.letters import letter
from portal.http.time_limits import time_limit
from portal.messaging import chat

logger = logging.getLogger("gridnotice.messages")

ONLY_LOGGED = "Written to the log."


class Undelivered(Exception):
    pass


class ChannelAddress(NamedTuple):
    address: str
    webhook: Webhook | None = None


class MessageContent(NamedTuple):
    """What a message says at the moment when it is sent."""

    subject: str
    text: str
    data: dict[str, Any] | None = None  # A webhook gets this too.
    headers: dict[str, str] | None = None  # A mail gets these too.


class Channel(NamedTuple):
    """One way to reach a provider, or the operator."""

    # It returns the addresses that a recipient has on this channel. None is the operator.
    destinations: Callable[[Party | None], list[ChannelAddress]]
    # It sends one message, and returns a sentence that says what happened. A failure raises.
    send: Callable[[Message, MessageContent], str]


def _log(message: Message, content: MessageContent) -> str:
    to = message.address or message.recipient or "the operator"
    logger.warning("For %s: %s. %s", to, content.subject, " ".join(content.text.split()))
    return ONLY_LOGGED


def _mailboxes_of(recipient: Party | None) -> list[ChannelAddress]:
    own = recipient.email if recipient else settings.OPERATOR_EMAIL
    addresses = [own] if own else managers_of(recipient)
    return [ChannelAddress(address) for address in addresses]


def _mail(message: Message, content: MessageContent) -> str:
    if not settings.EMAIL_HOST:
        return _log(message, content)
    domain = settings.DEFAULT_FROM_EMAIL.rpartition("@")[2].rstrip(">")
    own = {"Message-ID": f"<{message.key}@{domain}>", "Auto-Submitted": "auto-generated"}
    mail = letter(content.subject, content.text, message.address, own | (content.headers or {}))
    if message.document:
        mail.attach(f"{message.key}.xml", message.document.encode(), "application/xml")
    mail.send()
    return "Taken by the mail server."


def _webhook_of(recipient: Party | None) -> list[ChannelAddress]:
    webhook = Webhook.objects.filter(provider=recipient).first() if recipient else None
    return [ChannelAddress(webhook.url, webhook)] if webhook else []


def _post(message: Message, content: MessageContent) -> str:
    """Post a message to its webhook, signed as the Standard Webhooks specification says."""
    webhook = message.webhook
    if webhook is None:
        raise Undelivered("The webhook was removed.")
    body = msgspec.json.encode(
        {
            "id": message.key,
            "type": message.event,
            "timestamp": message.created_at,
            "subject": content.subject,
            "text": content.text,
            "data": content.data,
            "document": message.document or None,
        }
    )
    timestamp = str(int(timezone.now().timestamp()))
    key = base64.b64decode(webhook.secret.removeprefix(SECRET_PREFIX))
    signature = hmac.digest(key, f"{message.key}.{timestamp}.".encode() + body, "sha256")
    headers = {
        "Content-Type": "application/json",
        "webhook-id": message.key,
        "webhook-timestamp": timestamp,
        "webhook-signature": f"v1,{base64.b64encode(signature).decode()}",
    }
    with (
        http_client(webhook.url, settings.DELIVERY_TIMEOUT) as client,
        time_limit(settings.DELIVERY_TIMEOUT),
        client.stream("POST", webhook.url, content=body, headers=headers) as response,
    ):
        if not response.is_success:
            raise Undelivered(f"HTTP {response.status_code}.")
        return f"HTTP {response.status_code}."


def _chat(message: Message, content: MessageContent) -> str:
    if message.webhook is None:
        raise Undelivered("The webhook was removed.")
    service = chat.chat_service(message.webhook.url)
    with time_limit(settings.DELIVERY_TIMEOUT) as limit:
        if not (service and chat.notify(service, content.subject, content.text, limit)):
            raise Undelivered("The service did not take it.")
    return "Taken by the service."


CHANNELS: dict[str, Channel] = {
    Message.Channel.EMAIL: Channel(_mailboxes_of, _mail),
    Message.Channel.WEBHOOK: Channel(_webhook_of, _post),
    Message.Channel.CHAT: Channel(lambda recipient: [], _chat),
    # A message stays on this channel if its recipient has an address on no other.
    Message.Channel.LOG: Channel(lambda recipient: [], _log),
}
