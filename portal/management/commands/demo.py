import secrets
import sys
from argparse import ArgumentParser
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.management.base import CommandError
from django.utils import timezone

from documents.models.statistics import refresh_statistics
from ingest.backfills import loading_history
from ingest.demo import cast, generate, staging
from ingest.management.base import DatabaseCommand, positive
from ingest.management.report import ImportReport
from ingest.pipeline import import_documents
from ingest.sources import Source
from portal.accounts.models import Role, User

ACCOUNT = "demo@example.org"


class Command(DatabaseCommand):
    help = "Generate fictional documents around today, and load them or write them as files."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "--revisions",
            type=positive,
            metavar="N",
            help="make exactly this many outage revisions, and import them",
        )
        parser.add_argument("--seed", type=int, default=1, metavar="S", help="default: 1")
        parser.add_argument("--write", type=Path, metavar="DIR", help="write files, load nothing")
        parser.add_argument(
            "--operator", action="store_true", help="let the demo's account use /admin/ too"
        )

    def needs_database(self, options: dict[str, Any]) -> bool:
        return not options["write"]

    def handle(self, *args: Any, **options: Any) -> None:
        now = timezone.now()
        revisions = options["revisions"]
        seed = options["seed"] % 1_000_000  # It goes into mRIDs, which must stay short.
        files = generate.documents(now, settings.PORTAL_EIC, seed, revisions)
        if options["write"]:
            self._write_files(files, options["write"])
            return
        report = ImportReport()
        with loading_history():
            report.follow(import_documents(files) if revisions else staging.play(now, seed))
        refresh_statistics()
        self.stdout.write(report.summary())
        if report.counts["refused"]:
            sys.exit(1)
        if not revisions:
            self._create_account(operator=options["operator"])

    def _write_files(self, files: Iterable[Source], folder: Path) -> None:
        written = 0
        try:
            folder.mkdir(parents=True, exist_ok=True)
            for file in files:
                (folder / file.name).write_bytes(file.data)
                written += 1
        except OSError as error:
            raise CommandError(f"Cannot write to {folder}: {error.strerror}.") from error
        self.stdout.write(f"Wrote {written:,} fictional documents to {folder}.")

    def _create_account(self, *, operator: bool) -> None:
        user = User.objects.known_or_new(ACCOUNT)
        password = secrets.token_urlsafe(12)
        user.set_password(password)
        user.is_superuser = operator
        user.save()
        for code in cast.FICTIONAL_PARTIES:
            user.memberships.get_or_create(provider_id=code, defaults={"role": Role.MANAGER})
        self.stdout.write(f"Sign in at /backoffice/ as {ACCOUNT}, with the password {password}")
