import signal
import threading
from argparse import ArgumentParser
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import FrameType
from typing import Any

from django.core.management.base import BaseCommand, CommandError

from documents.models import Heartbeat
from ingest.management.surveying import now_and_then
from portal.backups import saving, unfinished
from portal.backups.archive import BadBackup
from portal.operator.checklist import note_backup


class Terminated(BaseException):
    """The process got SIGTERM. As with KeyboardInterrupt, `except Exception` lets it pass."""


def _raise_terminated(number: int, frame: FrameType | None) -> None:
    signal.signal(signal.SIGTERM, signal.SIG_IGN)  # A second one must not cut the cleaning short.
    raise Terminated


@contextmanager
def _cleaning_up_on_sigterm() -> Iterator[None]:
    """Turn SIGTERM into an exception. By default it ends Python without leaving any `with`."""
    if threading.current_thread() is not threading.main_thread():  # Only that one gets signals.
        yield
        return
    previous = signal.signal(signal.SIGTERM, _raise_terminated)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)


class Command(BaseCommand):
    """It does not migrate first, so that it can be run before an upgrade."""

    help = "Write all data and the secret key to one private file, while the portal runs."
    requires_system_checks: list[str] = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", type=Path, metavar="FILE", help="it must not exist yet")

    def handle(self, *args: Any, **options: Any) -> None:
        path = options["file"]
        if path.exists():
            raise CommandError(
                f"{path} exists, and is left as it is. Give a new name.", returncode=2
            )
        report_progress = now_and_then(lambda text: self.stderr.write(text, str))
        try:
            for folder in unfinished.remove_abandoned(path.parent):
                self.stdout.write(f"Removed {folder}, which a backup that was cut off had left.")
            with _cleaning_up_on_sigterm():
                manifest = saving.save(path, report_progress)
        except Terminated:
            raise CommandError(
                "The backup was stopped before it had finished.", returncode=128 + signal.SIGTERM
            ) from None
        except BadBackup as error:
            raise CommandError(str(error)) from None
        except OSError as error:
            raise CommandError(f"{path} cannot be written: {error.strerror}.") from None
        if Heartbeat._meta.db_table in manifest.tables:
            note_backup(manifest.made_at)
        size = f"{path.stat().st_size / 1e6:,.1f} MB"
        self.stdout.write(f"Wrote and checked {path}: {manifest.revisions:,} revisions, {size}.")
        self.stdout.write("It holds the secret key and confidential data. Keep it private.")
