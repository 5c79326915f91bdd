import os
import sys
from argparse import ArgumentParser, ArgumentTypeError
from datetime import UTC, date
from itertools import chain
from typing import Any

from django.core.management.base import CommandError
from django.db import transaction
from django.utils import timezone

from documents.formats.localtime import DAY, midnight
from documents.formats.sources import PLATFORM, SOURCES
from documents.models import Upstream
from documents.models.audit import COMMAND_LINE, audit
from ingest.delivery.addresses import access_fault
from ingest.management.base import DatabaseCommand, area_codes, positive, web_address
from ingest.management.report import Report
from ingest.mirror import following
from ingest.mirror.freshness import in_words
from ingest.mirror.queries import FOLLOWED, PROTOCOLS, TYPES

BANNED_ABOVE = 400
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
        parser.add_argument("--protocol", choices=PROTOCOLS, help="default: platform")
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
                asked = " ".join(upstream.types) or upstream.protocol
                said = f"{upstream}: {asked} in {' '.join(upstream.areas)}. {in_words(upstream)}"
                self.stdout.write(f"{said} {upstream.last_error}".strip())
        elif any(options[name] for name in ("protocol", "token", "area", "type", "from", "until")):
            raise CommandError("These options go with --add URL.", returncode=2)
        else:
            self._pass()

    @transaction.atomic
    def _add(self, options: dict[str, Any]) -> None:
        first, last, url = options["from"], options["until"], options["add"]
        source, today = SOURCES[options["protocol"] or PLATFORM.name], timezone.now().date()
        token = (options["token"] or os.environ.get(TOKEN_VARIABLE, "")).strip()
        areas, types = area_codes(options["area"]), options["type"] or FOLLOWED
        if source.feed:
            if options["token"] or options["type"] or not set(areas) <= set(source.areas):
                message = (
                    f"{source.title} gives all its messages, and takes no token, type or area."
                )
                raise CommandError(message, returncode=2)
            # What is out today may have been announced three years ago.
            areas, types, token, first = list(source.areas), (), "", first or today - 1096 * DAY
        if not (areas and first) or (last and last <= first):
            raise CommandError(
                "--add needs an --area, and --from a date before --until.", returncode=2
            )
        if fault := access_fault(url, token):
            raise CommandError(fault, returncode=2)
        if options["rate"] > BANNED_ABOVE and not source.feed:
            self.stderr.write(
                f"The Transparency Platform bans a token above {BANNED_ABOVE} a minute."
            )
        audit(COMMAND_LINE, "added", f"mirror {url}")
        old = Upstream.objects.filter(url=url).first() or Upstream(url=url)
        Upstream.objects.filter(url=url).delete()
        Upstream.objects.create(
            url=url,
            protocol=source.name,
            token="" if source.feed else token or old.token,
            areas=list(dict.fromkeys(areas)),
            types=types,
            start_at=midnight(first, UTC),
            end_at=last and midnight(last, UTC),
            requests_per_minute=options["rate"],
            resting_until=old.resting_until,
        )
        self.stdout.write(
            f"Mirroring {url}. The periodic task starts on it, or run: gridnotice mirror"
        )

    def _pass(self) -> None:
        if not (upstreams := list(Upstream.objects.all())):
            self.stdout.write("No platform is mirrored. Name one with --add.")
            return
        report = Report(quiet=True)

        def say(progress: str) -> None:
            report.show(f"{progress}. So far: {report.tally()}")

        report.follow(chain.from_iterable(following.run(one, say=say) for one in upstreams))
        self.stdout.write(report.summary())
        if report.counts["refused"] or any(
            u.last_error or following.is_resting(u) for u in upstreams
        ):
            sys.exit(1)
