import json
import sys
from argparse import ArgumentParser
from typing import Any

from django.core.management.base import CommandError

from ingest.management.base import DatabaseCommand, existing_path
from ingest.management.report import Report
from ingest.pipeline import import_documents
from ingest.sources import gather


class Command(DatabaseCommand):
    help = "Import documents that were published elsewhere, from XML files, ZIPs and folders."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("paths", nargs="+", type=existing_path, metavar="PATH")
        parser.add_argument("--json", action="store_true", help="print the summary as JSON")

    def handle(self, *args: Any, **options: Any) -> None:
        report = Report()
        report.follow(import_documents(gather(options["paths"], report.skipped.append)))
        self.stdout.write(json.dumps(report.as_json()) if options["json"] else report.summary())
        if not report.counts:
            raise CommandError("No documents were found. Gridnotice reads XML files and ZIPs.")
        if report.counts["refused"]:
            sys.exit(1)
