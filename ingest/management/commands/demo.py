import sys
from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.conf import settings
from django.core.management.base import CommandError
from django.utils import timezone

from ingest.demo import generate, staging
from ingest.management.base import DatabaseCommand, positive
from ingest.management.report import Report
from ingest.pipeline import import_documents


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

    def needs_database(self, options: dict[str, Any]) -> bool:
        return not options["write"]

    def handle(self, *args: Any, **options: Any) -> None:
        now, revisions = timezone.now(), options["revisions"]
        seed = options["seed"] % 1_000_000  # It goes into mRIDs, which must stay short.
        sources = generate.documents(now, settings.PORTAL_EIC, seed, revisions)
        if folder := options["write"]:
            try:
                folder.mkdir(parents=True, exist_ok=True)
                written = sum(bool((folder / s.name).write_bytes(s.data)) for s in sources)
            except OSError as error:
                raise CommandError(f"Cannot write to {folder}: {error.strerror}.") from error
            self.stdout.write(f"Wrote {written:,} fictional documents to {folder}.")
            return
        report = Report()
        report.follow(import_documents(sources) if revisions else staging.play(now, seed))
        self.stdout.write(report.summary())
        if report.counts["refused"]:
            sys.exit(1)
