"""The base class and the argument types that the management commands share."""

import re
from argparse import ArgumentTypeError
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.exceptions import ValidationError
from django.core.management import call_command
from django.core.management.base import BaseCommand, CommandError
from django.core.validators import validate_email
from django.db import connection
from filelock import FileLock

from documents.models.areas import Area, install_known_areas
from documents.models.ledger import has_touch_triggers
from documents.models.state import DataState, install_triggers
from documents.queries.areas import Atlas, UnknownArea
from documents.queries.restating import catch_up
from ingest.addresses import WEB_ADDRESS
from ingest.management.surveying import finish_upgrade
from ingest.rules.common import eic_fault, is_area_code


class DatabaseCommand(BaseCommand):
    """A command that prepares the database before it runs."""

    requires_system_checks: list[str] = []

    def needs_database(self, options: dict[str, Any]) -> bool:
        return True

    def execute(self, *args: Any, **options: Any) -> str | None:
        if self.needs_database(options):
            prepare_database()
        return super().execute(*args, **options)


def prepare_database() -> None:
    """Migrate SQLite. A shared database is only migrated when its operator says so."""
    if connection.vendor != "sqlite":
        if migrations_due():
            raise CommandError("The database needs an update. Run: gridnotice migrate")
    elif migrations_due():
        settings.DATA_FOLDER.mkdir(parents=True, exist_ok=True)
        # Two commands that start together must not both migrate.
        with FileLock(settings.DATA_FOLDER / "migrate.lock"):
            call_command("migrate", verbosity=0, skip_checks=True)
    if not (DataState.objects.exists() and has_touch_triggers()):
        # A migration or a restore was cut off just before its end.
        install_triggers()
    install_known_areas()
    catch_up()
    finish_upgrade()


def migrations_due() -> bool:
    try:
        call_command("migrate", "--check", verbosity=0, skip_checks=True)
    except SystemExit:  # `migrate --check` exits if there are migrations to apply.
        return True
    return False


def existing_path(text: str) -> Path:
    if not text or not Path(text).exists():
        raise ArgumentTypeError(f"{text}: no such file or folder")
    return Path(text)


def positive(text: str) -> int:
    if not text.isdecimal() or not int(text):
        raise ArgumentTypeError(f"{text} is not a whole number from 1 up")
    return int(text)


def web_address(text: str) -> str:
    """Validate an argument that is an HTTP address or empty."""
    if text and not re.fullmatch(WEB_ADDRESS, text):
        raise ArgumentTypeError("give an address that starts with http:// or https://")
    return text


def eic_code(text: str) -> str:
    code = text.strip().upper()
    fault = eic_fault(code)
    if fault:
        raise ArgumentTypeError(fault)
    return code


def email_address(text: str) -> str:
    """Validate an argument that is an e-mail address or empty."""
    try:
        if text:
            validate_email(text)
    except ValidationError:
        raise ArgumentTypeError(f"{text} is not an e-mail address") from None
    return text


def area_codes(texts: list[str]) -> list[str]:
    """Return the codes of the areas that were typed. An unknown but valid EIC is registered."""
    codes = []
    for text in texts:
        try:
            codes.append(Atlas().find(text).code)
        except UnknownArea as error:
            if not is_area_code(text):
                raise CommandError(f"--area: {error}", returncode=2) from None
            area, _ = Area.objects.get_or_create(code=text)
            codes.append(area.code)
    return codes
