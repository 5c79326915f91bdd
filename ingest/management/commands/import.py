import json
import sys
from argparse import ArgumentParser, ArgumentTypeError
from functools import partial
from itertools import chain
from typing import Any

from django.core.management.base import CommandError

from documents.models.statistics import refresh_statistics
from ingest.backfills import loading_history
from ingest.management.base import DatabaseCommand, area_codes, existing_path
from ingest.management.parallel import WorkerLost, in_parallel
from ingest.management.report import ImportReport
from ingest.pipeline import batches, begin_import
from ingest.sources import gather
from ingest.tables.conventions import DAY_FIRST, DECIMAL_SIGNS, MONTH_FIRST, READ, SKIP, Conventions
from ingest.takeover.adoption import begin_adoption


def _encoding(name: str) -> str:
    try:
        "a".encode(name)
    except LookupError:
        raise ArgumentTypeError(f"{name} is not an encoding") from None
    return name


class Command(DatabaseCommand):
    help = "Import published documents (XML, JSON, bulk tables, ZIPs, folders) and resource tables."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("paths", nargs="+", type=existing_path, metavar="PATH")
        parser.add_argument(
            "--area", action="append", default=[], help="the area of documents that name none"
        )
        parser.add_argument(
            "--adopt",
            action="store_true",
            help="the files are the history of the providers that they name as senders",
        )
        parser.add_argument(
            "--for-owners",
            action="store_true",
            help="with --adopt: an outage on another provider's resources becomes that provider's",
        )
        parser.add_argument("--encoding", type=_encoding, help="of CSV tables, such as cp1250")
        parser.add_argument(
            "--decimal", choices=DECIMAL_SIGNS, help="of tables, for figures such as 1.038"
        )
        parser.add_argument(
            "--dates",
            choices=(DAY_FIRST, MONTH_FIRST),
            help="of tables, for dates such as 01/03/2027",
        )
        parser.add_argument("--hidden-rows", choices=(READ, SKIP), help="of workbooks")
        parser.add_argument(
            "--struck-rows", choices=(READ, SKIP), help="struck-through rows of workbooks"
        )
        parser.add_argument("--json", action="store_true", help="print the summary as JSON")

    def handle(self, *args: Any, **options: Any) -> None:
        if options["for_owners"] and not options["adopt"]:
            raise CommandError("--for-owners needs --adopt.", returncode=2)
        report = ImportReport()
        areas = area_codes(options["area"])
        sources = gather(options["paths"], report.skip, report.reading, report.note)
        conventions = Conventions(
            decimal=DECIMAL_SIGNS.get(options["decimal"], ""),
            dates=options["dates"] or "",
            hidden_rows=options["hidden_rows"] or "",
            struck_rows=options["struck_rows"] or "",
        )
        begin_adopting = partial(begin_adoption, for_owners=options["for_owners"])
        begin_batch = begin_adopting if options["adopt"] else begin_import
        begin = partial(
            begin_batch, areas=areas, encoding=options["encoding"], conventions=conventions
        )
        try:
            with in_parallel(begin) as run, loading_history():
                report.follow(chain.from_iterable(run(batches(sources))))
        except WorkerLost:
            raise CommandError("A process was killed. Run this again to finish the job.") from None
        refresh_statistics()
        self.stdout.write(json.dumps(report.as_json()) if options["json"] else report.summary())
        if not report.counts:
            raise CommandError(
                "No documents were found. Gridnotice reads XML, JSON, ZIP, CSV and XLSX."
            )
        if report.counts["refused"]:
            sys.exit(1)
