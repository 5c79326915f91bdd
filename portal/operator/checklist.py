"""What a portal needs before it goes on the internet, for the admin and `check --deploy`."""

import re
from datetime import datetime, timedelta
from email.utils import parseaddr
from typing import NamedTuple
from urllib.parse import urlsplit

from django import db
from django.conf import settings
from django.core import checks
from django.utils import timezone

from documents.formats.sources.platform import SENDER as ENTSO_E
from documents.models import Heartbeat, Identity, Party, Resource
from documents.models.identity import PRODUCT
from ingest.forwarding import setup as forwarding_setup
from ingest.management.base import migrations_due
from portal.branding.letters import letter
from portal.http.health import monitor_ran_at, monitor_state

BACKUP = "backup"  # A `Heartbeat` says when one last succeeded.
BACKUP_WITHIN = timedelta(days=7)


class ChecklistItem(NamedTuple):
    title: str
    done: bool
    advice: str
    page: str = ""  # This names the admin's page for it.


def _test_mail_task() -> str:
    """Name the `Heartbeat` of a test message, which only speaks for the settings that sent it."""
    server = f"{settings.EMAIL_HOST_USER}@{settings.EMAIL_HOST}:{settings.EMAIL_PORT}"
    return f"test mail from {settings.DEFAULT_FROM_EMAIL} by {server}"


def note_backup(made_at: datetime) -> None:
    Heartbeat.objects.update_or_create(task=BACKUP, defaults={"finished_at": made_at})


def _is_public(address: str) -> bool:
    host = urlsplit(address).hostname or "localhost"
    return not re.fullmatch(r"(.+\.)?localhost|127(\.\d+){3}|::1|0\.0\.0\.0", host)


def items() -> list[ChecklistItem]:
    """Return the checklist. An item's position is the number of its `check --deploy` warning."""
    identity = Identity.current()
    now = timezone.now()
    age_by_task = {}
    for task, finished_at in Heartbeat.objects.values_list("task", "finished_at"):
        age_by_task[task] = now - finished_at
    _, sender = parseaddr(settings.DEFAULT_FROM_EMAIL)
    has_mail = settings.EMAIL_HOST and not sender.endswith("@localhost")

    checklist = [
        ChecklistItem(
            "The portal’s own EIC",
            settings.PORTAL_EIC != ENTSO_E,
            "Set GRIDNOTICE_EIC. Until then, downloads name ENTSO-E as their sender. "
            "Providers must then name it as the receiver.",
        ),
        ChecklistItem(
            "Its address",
            _is_public(settings.PUBLIC_URL),
            "Set GRIDNOTICE_URL to where others reach it, such as https://outages.example.org. "
            "Links in mail need it.",
        ),
        ChecklistItem(
            "Its name, a contact and a legal notice",
            identity.name != PRODUCT and bool(identity.contact) and "legal" in identity.pages,
            "Give them in the admin, under Your portal.",
            "admin:documents_identity_changelist",
        ),
        ChecklistItem(
            "Mail",
            bool(has_mail and settings.OPERATOR_EMAIL) and _test_mail_task() in age_by_task,
            "Set EMAIL_URL, GRIDNOTICE_FROM_EMAIL and GRIDNOTICE_OPERATOR_EMAIL. "
            "Then send a test message from the admin’s checklist.",
        ),
        ChecklistItem(
            "A provider",
            Party.objects.filter(is_provider=True).exists(),
            "Add one in the admin, or with: gridnotice provider",
            "admin:documents_party_add",
        ),
        ChecklistItem(
            "Resources",
            Resource.objects.filter(providers__is_provider=True).exists(),
            "Add a provider’s plants and assets in its back-office, or with: gridnotice import",
            "backoffice:start",
        ),
        ChecklistItem(
            "The deadline monitor",
            monitor_state(monitor_ran_at()) == "ok",
            "It has not run lately. Start gridnotice serve, or with Redis a worker and beat.",
        ),
        ChecklistItem(
            "A backup",
            age_by_task.get(BACKUP, timedelta.max) <= BACKUP_WITHIN,
            "None was made in the last week. Run this daily: gridnotice backup FILE",
        ),
    ]
    if settings.PUBLIC_URL.startswith("https:"):  # The portal speaks no HTTPS itself.
        checklist.append(
            ChecklistItem(
                "The proxy in front",
                settings.PROXIES > 0,
                "Set GRIDNOTICE_PROXIES to the number of proxies, which is 1 for nginx alone. "
                "Until then, all visitors seem to come from the proxy: they share one rate limit, "
                "a stranger’s wrong passwords lock an account for everybody, "
                "and some links begin with http://.",
            )
        )
    if forwarding_setup.is_wanted():
        faults = forwarding_setup.faults()
        page = "admin:documents_forwarding_changelist"
        checklist.append(ChecklistItem("Forwarding to ENTSO-E", not faults, " ".join(faults), page))
    return checklist


def send_test_mail(to: str) -> str:
    """Send a test message, and return why that failed, or "" if the mail server took it."""
    if not settings.EMAIL_HOST:
        return "EMAIL_URL is not set."
    try:
        letter(f"A test from {Identity.current().name}", "Mail from the portal works.\n", to).send()
    except (OSError, UnicodeError) as error:
        Heartbeat.objects.filter(task=_test_mail_task()).delete()
        return f"{type(error).__name__}: {error}"
    Heartbeat.objects.update_or_create(
        task=_test_mail_task(), defaults={"finished_at": timezone.now()}
    )
    return ""


def for_deployment() -> list[checks.CheckMessage]:
    """Return a warning of Django's system checks for each item that is still to do."""
    try:
        if migrations_due():
            hint = "Run: gridnotice migrate"
            return [checks.Warning("The database needs an update.", hint, id="gridnotice.W000")]
        checklist = items()
    except db.Error as error:
        return [checks.Warning(f"The database does not answer: {error}", id="gridnotice.W000")]

    warnings: list[checks.CheckMessage] = []
    for number, item in enumerate(checklist, 1):
        if not item.done:
            text = f"Still to do: {item.title}."
            warnings.append(checks.Warning(text, item.advice, id=f"gridnotice.W{number:03}"))
    return warnings
