import json
import sys
from argparse import ArgumentParser, ArgumentTypeError
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import chain
from typing import Any

from django.core.management.base import CommandError
from django.db.models import Max

from documents.formats.sources import READERS
from documents.formats.sources.declaration import FeedCredit
from documents.models import Revision
from documents.models.statistics import refresh_statistics
from ingest.backfills import loading_history
from ingest.credits import count_uncredited, credit_fault, licence_fault
from ingest.management.base import DatabaseCommand, area_codes, existing_path
from ingest.management.parallel import WorkerLost, in_parallel
from ingest.management.report import ImportReport
from ingest.pipeline import batches, begin_import
from ingest.sources import Source, gather
from ingest.tables.conventions import DAY_FIRST, DECIMAL_SIGNS, MONTH_FIRST, READ, SKIP, Conventions
from ingest.takeover.adoption import begin_adoption


def _encoding(name: str) -> str:
    try:
        "a".encode(name)
    except LookupError:
        raise ArgumentTypeError(f"{name} is not an encoding") from None
    return name


def _given_credit(options: dict[str, Any]) -> FeedCredit | None:
    credit, licence = options["credit"].strip(), options["licence"].strip()
    for option, fault in (
        ("--credit", credit_fault(credit)),
        ("--licence", licence_fault(licence)),
    ):
        if fault:
            raise CommandError(f"{option}: {fault}", returncode=2)
    if licence and not credit:
        raise CommandError("--licence goes with --credit.", returncode=2)
    if credit and options["adopt"]:
        raise CommandError("--credit does not go with --adopt.", returncode=2)
    return FeedCredit(credit, licence) if credit else None


def _with_credit(
    sources: Iterable[Source], credit: FeedCredit, report: ImportReport
) -> Iterator[Source]:
    """Give the credit to the messages whose source has one for each feed."""
    is_used = False
    for source in sources:
        if source.version in READERS and READERS[source.version].credit_per_feed:
            is_used = True
            yield source._replace(credit=credit)
        else:
            yield source
    if not is_used:
        report.note("--credit", "It is not used, as none of the files has ACER's messages.")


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
        parser.add_argument("--credit", default="", help="the words that go with ACER's messages")
        parser.add_argument("--licence", default="", metavar="URL", help="that of those messages")
        parser.add_argument("--json", action="store_true", help="print the summary as JSON")

    def handle(self, *args: Any, **options: Any) -> None:
        if options["for_owners"] and not options["adopt"]:
            raise CommandError("--for-owners needs --adopt.", returncode=2)
        report = ImportReport()
        areas = area_codes(options["area"])
        sources = gather(options["paths"], report.skip, report.reading, report.note)
        credit = _given_credit(options)
        if credit:
            sources = _with_credit(sources, credit, report)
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
        last_revision = Revision.objects.aggregate(last=Max("id"))["last"] or 0
        try:
            with in_parallel(begin) as run, loading_history():
                report.follow(chain.from_iterable(run(batches(sources))))
        except WorkerLost:
            raise CommandError("A process was killed. Run this again to finish the job.") from None
        report.uncredited = count_uncredited(last_revision)
        refresh_statistics()
        self.stdout.write(json.dumps(report.as_json()) if options["json"] else report.summary())
        if not report.counts:
            raise CommandError(
                "No documents were found. Gridnotice reads XML, JSON, ZIP, CSV and XLSX."
            )
        if report.counts["refused"]:
            sys.exit(1)
