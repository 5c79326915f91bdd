import os
import sys
from argparse import ArgumentParser, ArgumentTypeError
from datetime import UTC, date
from itertools import chain
from typing import Any

from django.core.management.base import CommandError
from django.db import transaction

from documents.formats.localtime import midnight
from documents.models import Upstream
from documents.models.audit import COMMAND_LINE, audit
from ingest.delivery.addresses import access_fault
from ingest.management.base import DatabaseCommand, area_codes, positive, web_address
from ingest.management.report import Report
from ingest.mirror import following
from ingest.mirror.queries import FOLLOWED, TYPES

TOKEN_VARIABLE = "GRIDNOTICE_MIRROR_TOKEN"


def _day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise ArgumentTypeError(f"{text} is not a date like 2026-01-31") from None


class Command(DatabaseCommand):
    help = "Run one pass over the platforms that this one mirrors, or change which those are."

    def add_arguments(self, parser: ArgumentParser) -> None:
        action = parser.add_mutually_exclusive_group()
        action.add_argument(
            "--add", type=web_address, metavar="URL", help="add one, or start it afresh"
        )
        action.add_argument("--remove", metavar="URL", help="stop mirroring it; its data stays")
        action.add_argument("--list", action="store_true")
        parser.add_argument("--token", help=f"better set {TOKEN_VARIABLE}, which no shell records")
        parser.add_argument("--area", action="append", default=[], help="repeat it")
        parser.add_argument(
            "--type", action="append", choices=TYPES, help=f"default: {' '.join(FOLLOWED)}"
        )
        parser.add_argument("--from", type=_day, metavar="DATE", help="the first day to fill in")
        parser.add_argument("--until", type=_day, metavar="DATE", help="default: three years ahead")
        parser.add_argument("--rate", type=positive, default=300, help="requests a minute (300)")

    def handle(self, *args: Any, **options: Any) -> None:
        if options["add"]:
            self._add(options)
        elif options["remove"]:
            if not Upstream.objects.filter(url=options["remove"]).delete()[0]:
                raise CommandError("That address is not mirrored. See --list.")
            audit(COMMAND_LINE, "deleted", f"mirror {options['remove']}")
        elif options["list"]:
            for upstream in Upstream.objects.all():
                said = f"{upstream}: {' '.join(upstream.types)} in {' '.join(upstream.areas)}."
                self.stdout.write(f"{said} {upstream.last_error}".strip())
        elif any(options[name] for name in ("token", "area", "type", "from", "until")):
            raise CommandError("These options go with --add URL.", returncode=2)
        else:
            self._pass()

    @transaction.atomic
    def _add(self, options: dict[str, Any]) -> None:
        first, last, url = options["from"], options["until"], options["add"]
        if not (options["area"] and first) or (last and last <= first):
            raise CommandError(
                "--add needs an --area, and --from a date before --until.", returncode=2
            )
        token = (options["token"] or os.environ.get(TOKEN_VARIABLE, "")).strip()
        if fault := access_fault(url, token):
            raise CommandError(fault, returncode=2)
        audit(COMMAND_LINE, "added", f"mirror {url}")
        old = Upstream.objects.filter(url=url)
        token = token or next(iter(old.values_list("token", flat=True)), "")
        old.delete()
        Upstream.objects.create(
            url=url,
            token=token,
            areas=list(dict.fromkeys(area_codes(options["area"]))),
            types=options["type"] or FOLLOWED,
            start_at=midnight(first, UTC),
            end_at=last and midnight(last, UTC),
            requests_per_minute=options["rate"],
        )
        self.stdout.write(
            f"Mirroring {url}. The periodic task starts on it, or run: gridnotice mirror"
        )

    def _pass(self) -> None:
        if not (upstreams := list(Upstream.objects.all())):
            self.stdout.write("No platform is mirrored. Name one with --add.")
            return
        report = Report()
        report.follow(chain.from_iterable(map(following.run, upstreams)))
        self.stdout.write(report.summary())
        if report.counts["refused"] or any(upstream.last_error for upstream in upstreams):
            sys.exit(1)
