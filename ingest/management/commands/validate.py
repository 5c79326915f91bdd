import sys
from argparse import ArgumentParser
from typing import Any

from django.conf import settings
from django.core.management.base import BaseCommand, CommandError

from ingest.checking import check
from ingest.management.base import existing_path
from ingest.management.report import located
from ingest.sources import gather


class Command(BaseCommand):
    help = "Check uploads against the format and the upload rules, without a database."
    requires_system_checks: list[str] = []

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("paths", nargs="+", type=existing_path, metavar="PATH")

    def handle(self, *args: Any, **options: Any) -> None:
        total = 0
        failed = 0
        tables = set()
        for source in gather(options["paths"]):
            if source.table or source.places:
                if source.name not in tables:  # A bulk table comes as many pieces.
                    tables.add(source.name)
                    note = f"{source.name}: a table is checked when it is imported."
                    self.stderr.write(note, style_func=str)  # This is no error, so it is not red.
                continue
            checked = check(source.name, source.data, upload_to=settings.PORTAL_EIC)
            findings = [source.fault] if source.fault else checked.refusals
            for finding in findings:
                self.stdout.write(located(source.name, finding))
            total += 1
            if findings:
                failed += 1
        if not total:
            raise CommandError("No documents were found. Name XML files, ZIPs or folders.")
        self.stderr.write(
            f"{total - failed:,} of {total:,} documents pass. The portal also checks your areas, "
            "your resources and earlier revisions.",
            style_func=str,
        )
        if failed:
            sys.exit(1)
