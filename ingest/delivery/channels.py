"""The channels that a message can be sent by: e-mail, a webhook or the log."""

import base64
import hmac
import logging
import secrets
from datetime import datetime
from urllib.parse import urlsplit

import httpx
import msgspec
from django.conf import settings
from django.core.mail import EmailMessage

from documents.models import Message

logger = logging.getLogger("gridnotice.messages")

SECRET_PREFIX = "whsec_"


class Undelivered(Exception):
    pass


def send(message: Message, now: datetime) -> str:
    """Send one message, and return a sentence that says what happened. A failure raises."""
    if message.channel == Message.Channel.WEBHOOK:
        return _post(message, now)
    if message.channel == Message.Channel.EMAIL and settings.EMAIL_HOST:
        return _mail(message)
    to = message.address or message.recipient or "the operator"
    logger.warning("For %s: %s. %s", to, message.subject, " ".join(message.text.split()))
    return "Written to the log."


def _mail(message: Message) -> str:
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


def http_client(url: str, timeout: float) -> httpx.Client:
    """Return a client that follows no redirects.

    It uses the environment's proxy, except for loopback addresses.
    """
    local = urlsplit(url).hostname in ("localhost", "127.0.0.1", "::1")
    return httpx.Client(timeout=timeout, trust_env=not local, headers={"User-Agent": "Gridnotice"})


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
