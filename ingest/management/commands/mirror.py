import os
import sys
from argparse import ArgumentParser, ArgumentTypeError
from datetime import UTC, date
from itertools import chain
from typing import Any
from zoneinfo import ZoneInfo

from django.core.management.base import CommandError
from django.db import transaction
from django.utils import timezone

from documents.formats.areas import MARKET_TIME
from documents.formats.localtime import local, midnight
from documents.formats.relative_times import RelativeTime
from documents.formats.sources import PLATFORM, SOURCES
from documents.models import Upstream
from documents.models.audit import COMMAND_LINE, audit
from ingest.management.base import DatabaseCommand, area_codes, positive, web_address
from ingest.management.report import ImportReport
from ingest.mirror import choices, following
from ingest.mirror.freshness import in_words
from ingest.mirror.queries import FOLLOWED, PROTOCOLS, TYPES

BANNED_ABOVE = 400
TOKEN_VARIABLE = "GRIDNOTICE_MIRROR_TOKEN"
_OPTION_OF = {
    "url": "--add",
    "token": "--token",
    "areas": "--area",
    "types": "--type",
    "start_at": "--from",
    "end_at": "--until",
    "credit": "--credit",
    "licence": "--licence",
}
_ONLY_WITH_ADD = ("protocol", "token", "area", "type", "from", "until", "credit", "licence")


def _day(text: str) -> date:
    relative = RelativeTime.read(text)
    zone = ZoneInfo(MARKET_TIME)
    try:
        if relative:
            return local(relative.at(timezone.now(), zone), zone).date()
        return date.fromisoformat(text)
    except (ValueError, OverflowError):
        raise ArgumentTypeError(f"{text} is not a date like 2026-01-31 or today-30d") from None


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
        parser.add_argument("--credit", help="for umm: the words that go with the feed's data")
        parser.add_argument("--licence", metavar="URL", help="for umm: the feed's licence")
        parser.add_argument("--rate", type=positive, default=300, help="requests a minute (300)")

    def handle(self, *args: Any, **options: Any) -> None:
        if options["add"]:
            self._add(options)
        elif options["remove"]:
            self._remove(options["remove"])
        elif options["list"]:
            self._list()
        elif any(options[name] for name in _ONLY_WITH_ADD):
            raise CommandError("These options go with --add URL.", returncode=2)
        else:
            self._run_pass()

    def _remove(self, url: str) -> None:
        upstreams = Upstream.objects.filter(url=url)
        if not upstreams:
            raise CommandError("That address is not mirrored. See --list.")
        choices.remove(upstreams)
        audit(COMMAND_LINE, "deleted", f"mirror {url}")

    def _list(self) -> None:
        for upstream in Upstream.objects.all():
            mirrored = " ".join(upstream.types) or upstream.protocol
            if upstream.areas:
                mirrored += f" in {' '.join(upstream.areas)}"
            line = f"{upstream}: {mirrored}. {in_words(upstream)} {upstream.last_error}"
            self.stdout.write(line.strip())

    @transaction.atomic
    def _add(self, options: dict[str, Any]) -> None:
        url = options["add"]
        first_day = options["from"]
        end_day = options["until"]
        requested = choices.MirrorChoices(
            url=url,
            protocol=options["protocol"] or "",
            token=(options["token"] or "").strip(),
            areas=area_codes(options["area"]),
            types=options["type"] or [],
            start_at=midnight(first_day, UTC) if first_day else None,
            end_at=midnight(end_day, UTC) if end_day else None,
            credit=options["credit"] or "",
            licence=options["licence"] or "",
        )
        before = Upstream.objects.filter(url=url)
        try:
            spare_token = os.environ.get(TOKEN_VARIABLE, "").strip()
            chosen = choices.settled(requested, before.first(), spare_token)
        except choices.BadChoice as error:
            raise CommandError(f"{_OPTION_OF[error.field]}: {error}", returncode=2) from None
        if options["rate"] > BANNED_ABOVE and chosen.protocol == PLATFORM.name:
            self.stderr.write(
                f"The Transparency Platform bans a token above {BANNED_ABOVE} a minute."
            )
        feed = SOURCES[chosen.protocol].feed
        if feed and feed.memory and (first_day or end_day):
            self.stderr.write("This feed has no history, so --from and --until are not used.")
        audit(COMMAND_LINE, "added", f"mirror {url}")
        choices.remove(before)
        choices.save(Upstream(**chosen._asdict(), requests_per_minute=options["rate"]))
        self.stdout.write(
            f"Mirroring {url}. The periodic task starts on it, or run: gridnotice mirror"
        )

    def _run_pass(self) -> None:
        upstreams = list(Upstream.objects.all())
        if not upstreams:
            self.stdout.write("No platform is mirrored. Name one with --add.")
            return
        report = ImportReport(quiet=True)

        def say(progress: str) -> None:
            report.show(f"{progress}. So far: {report.tally()}")

        passes = [following.run(upstream, say=say) for upstream in upstreams]
        report.follow(chain.from_iterable(passes))
        self.stdout.write(report.summary())
        if report.counts["refused"]:
            sys.exit(1)
        for upstream in upstreams:
            if upstream.last_error or following.is_resting(upstream):
                sys.exit(1)
