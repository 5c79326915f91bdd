import sys
from argparse import ArgumentParser
from typing import Any

from django.conf import settings
from django.core.management.base import BaseCommand, CommandError

from documents.formats.sources.platform import SENDER as ENTSO_E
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
        # ENTSO-E is always allowed, so that what is passed on to it can be checked too.
        receivers = [*settings.RECEIVERS, ENTSO_E]
        for_entso_e = 0
        for source in gather(options["paths"]):
            if source.table or source.places:
                if source.name not in tables:  # A bulk table comes as many pieces.
                    tables.add(source.name)
                    note = f"{source.name}: a table is checked when it is imported."
                    self.stderr.write(note, style_func=str)  # This is no error, so it is not red.
                continue
            checked = check(
                source.name, source.data, upload_to=settings.PORTAL_EIC, receivers=receivers
            )
            if getattr(checked.document, "receiver", None) == ENTSO_E:
                for_entso_e += 1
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
        if for_entso_e and ENTSO_E not in (settings.PORTAL_EIC, *settings.RECEIVERS):
            self.stderr.write(
                f"ENTSO-E is the receiver of {for_entso_e:,} of them. This portal would reject "
                f"those as uploads, unless GRIDNOTICE_RECEIVERS has {ENTSO_E}.",
                style_func=str,
            )
        if failed:
            sys.exit(1)
