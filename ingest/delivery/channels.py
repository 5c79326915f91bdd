"""The channels that a message can be sent by: e-mail, a webhook or the log."""

import base64
import hmac
import logging
import secrets
from collections.abc import Callable
from datetime import datetime
from typing import TYPE_CHECKING, Any, NamedTuple
from urllib.parse import urlsplit

import msgspec
from django.conf import settings
from django.core.mail import EmailMessage
from django.utils.module_loading import import_string

from documents.models import Message, Party, Webhook

if TYPE_CHECKING:
    import httpx

logger = logging.getLogger("gridnotice.messages")

SECRET_PREFIX = "whsec_"
ONLY_LOGGED = "Written to the log."


class Undelivered(Exception):
    pass


class Channel(NamedTuple):
    """One way to reach a provider, or the operator."""

    # It returns a message's `address`, and any other fields of its own, for each address that the
    # recipient has on this channel. The recipient None is the operator.
    destinations: Callable[[Party | None], list[dict[str, Any]]]
    # It sends one message, and returns a sentence that says what happened. A failure raises.
    send: Callable[[Message, datetime], str]


def send(message: Message, now: datetime) -> str:
    return CHANNELS[message.channel].send(message, now)


def _log(message: Message, now: datetime) -> str:
    to = message.address or message.recipient or "the operator"
    logger.warning("For %s: %s. %s", to, message.subject, " ".join(message.text.split()))
    return ONLY_LOGGED


def _mailboxes_of(recipient: Party | None) -> list[dict[str, Any]]:
    own = recipient.email if recipient else settings.OPERATOR_EMAIL
    addresses = [own] if own else import_string(settings.STAND_INS)(recipient)
    return [{"address": address} for address in addresses]


def _mail(message: Message, now: datetime) -> str:
    if not settings.EMAIL_HOST:
        return _log(message, now)
    domain = settings.DEFAULT_FROM_EMAIL.rpartition("@")[2].rstrip(">")
    mail = EmailMessage(
        message.subject,
        message.text,
        to=[message.address],
        headers={"Message-ID": f"<{message.key}@{domain}>", "Auto-Submitted": "auto-generated"},
    )
    if message.document:
        mail.attach(f"{message.key}.xml", message.document.encode(), "application/xml")
    mail.send()
    return "Taken by the mail server."


def new_secret() -> str:
    return SECRET_PREFIX + base64.b64encode(secrets.token_bytes(24)).decode()


def http_client(url: str, timeout: float) -> "httpx.Client":
    """Return a client that follows no redirects.

    It uses the environment's proxy, except for loopback addresses.
    """
    import httpx  # It is slow to import, and every command loads this module.

    local = urlsplit(url).hostname in ("localhost", "127.0.0.1", "::1")
    return httpx.Client(timeout=timeout, trust_env=not local, headers={"User-Agent": "Gridnotice"})


def _webhook_of(recipient: Party | None) -> list[dict[str, Any]]:
    webhook = Webhook.objects.filter(provider=recipient).first() if recipient else None
    return [{"address": webhook.url, "webhook": webhook}] if webhook else []


def _post(message: Message, now: datetime) -> str:
    """Post a message to its webhook, signed as the Standard Webhooks specification says."""
    webhook = message.webhook
    if webhook is None:
        raise Undelivered("The webhook was removed.")
    body = msgspec.json.encode(
        {
            "id": message.key,
            "type": message.event,
            "timestamp": message.created_at,
            "subject": message.subject,
            "text": message.text,
            "data": message.data,
            "document": message.document or None,
        }
    )
    timestamp = str(int(now.timestamp()))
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
        client.stream("POST", webhook.url, content=body, headers=headers) as response,
    ):
        if not response.is_success:
            raise Undelivered(f"HTTP {response.status_code}.")
        return f"HTTP {response.status_code}."


CHANNELS: dict[str, Channel] = {
    Message.Channel.EMAIL: Channel(_mailboxes_of, _mail),
    Message.Channel.WEBHOOK: Channel(_webhook_of, _post),
    # The outbox falls back on the log for a recipient who has no other channel.
    Message.Channel.LOG: Channel(lambda recipient: [], _log),
}
