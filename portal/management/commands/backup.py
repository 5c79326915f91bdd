from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand, CommandError

from documents.models import Heartbeat
from ingest.management.surveying import now_and_then
from portal.backups import saving
from portal.backups.archive import BadBackup
from portal.operator.checklist import BACKUP


class Command(BaseCommand):
    """It does not migrate first, so that it can be run before an upgrade."""

    help = "Write all data and the secret key to one private file, while the portal runs."
    requires_system_checks: list[str] = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", type=Path, metavar="FILE", help="it must not exist yet")

    def handle(self, *args: Any, **options: Any) -> None:
        if (path := options["file"]).exists():
            raise CommandError(
                f"{path} exists, and is left as it is. Give a new name.", returncode=2
            )
        try:
            manifest = saving.save(path, now_and_then(lambda text: self.stderr.write(text, str)))
        except BadBackup as error:
            raise CommandError(str(error)) from None
        except OSError as error:
            raise CommandError(f"{path} cannot be written: {error.strerror}.") from None
        if Heartbeat._meta.db_table in manifest.tables:
            Heartbeat.objects.update_or_create(
                task=BACKUP, defaults={"finished_at": manifest.made_at}
            )
        size = f"{path.stat().st_size / 1e6:,.1f} MB"
        self.stdout.write(f"Wrote and checked {path}: {manifest.revisions:,} revisions, {size}.")
        self.stdout.write("It holds the secret key and confidential data. Keep it private.")
