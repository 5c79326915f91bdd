import os
import shlex
from argparse import ArgumentParser
from typing import Any

from django.conf import settings
from django.core.management.base import BaseCommand, CommandError

from documents.formats.periods import iso
from documents.models import ProviderFolder
from documents.models.audit import COMMAND_LINE, audit
from documents.queries import forwarding
from ingest.forwarding.setup import HELD
from ingest.management.base import existing_path
from ingest.management.surveying import now_and_then
from portal.backups import restoring
from portal.backups.archive import BadBackup
from portal.operator.checklist import note_backup


class Command(BaseCommand):
    help = "Restore a backup into an empty portal, on either database."
    requires_system_checks: list[str] = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", type=existing_path, metavar="FILE")

    def handle(self, *args: Any, **options: Any) -> None:
        report_progress = now_and_then(lambda text: self.stderr.write(text, str))
        try:
            manifest, key = restoring.restore(options["file"], report_progress)
        except BadBackup as error:
            raise CommandError(f"Nothing was restored. {error}") from None
        note_backup(manifest.made_at)  # A backup cannot hold the record of its own success.
        made_at = iso(manifest.made_at.replace(microsecond=0))
        audit(COMMAND_LINE, "restored", f"the backup of {made_at}")
        self.stdout.write(f"Restored the backup of {made_at}: {manifest.revisions:,} revisions.")
        for folder in ProviderFolder.objects.order_by("provider"):
            self.stdout.write(
                f"The folder of {folder.provider} is paused. Once this is the live portal, run: "
                f"gridnotice provider {folder.provider_id} "
                f"--folder {shlex.quote(folder.path)} --no-token"
            )
        if forwarding.is_in_use():
            self.stdout.write(HELD)
        if os.environ.get("GRIDNOTICE_SECRET_KEY", "") not in ("", key):
            self.stdout.write(
                "GRIDNOTICE_SECRET_KEY is not the backup's key, so everybody must sign in again. "
                f"That key is in {settings.DATA_FOLDER / 'secret-key'}."
            )
