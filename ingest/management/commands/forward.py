from argparse import ArgumentParser
from typing import Any

from django.core.management.base import CommandError

from documents.models import Forwarding, ForwardingState
from documents.models.audit import COMMAND_LINE
from documents.queries import forwarding
from ingest.forwarding import by_people, exchange, setup
from ingest.management.base import DatabaseCommand


class Command(DatabaseCommand):
    help = "Show how passing on to ENTSO-E stands, or release it after a restore."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "--release", action="store_true", help="let a restored portal send and take answers"
        )
        parser.add_argument(
            "--now", action="store_true", help="take the answers and write what waits, once"
        )
        parser.add_argument(
            "--as-new", metavar="ID", help="send an adopted notice under its id, not its old mRID"
        )

    def handle(self, *args: Any, **options: Any) -> None:
        if options["release"]:
            was_held = by_people.release(COMMAND_LINE)
            self.stdout.write("Forwarding is released." if was_held else "It was not held.")
        if options["as_new"]:
            try:
                by_people.send_as_new(options["as_new"], COMMAND_LINE)
            except by_people.NotPossible as error:
                raise CommandError(str(error)) from None
            self.stdout.write("It goes under its id. Send its last revision again.")
        if options["now"]:
            exchange.run()
        self._report()
        if options["now"] and setup.obstacles():
            raise CommandError("Nothing was written or taken.")

    def _report(self) -> None:
        if forwarding.is_on():
            providers = forwarding.chosen_parties().filter(is_provider=True).order_by("code")
            names = ", ".join(map(str, providers)) or "no provider yet"
            self.stdout.write(f"Forwarding is on for {names}.")
        for fault in setup.faults() if setup.is_wanted() else setup.obstacles():
            self.stdout.write(fault)

        counts = []
        for state in ForwardingState.values:
            counts.append(f"{Forwarding.objects.filter(state=state).count():,} {state}")
        self.stdout.write(f"Revisions: {', '.join(counts)}.")
        self.stdout.write(f"Needing attention: {Forwarding.objects.needing_attention().count():,}.")
        self.stdout.write(f"Answers that match nothing: {forwarding.stray_answers().count():,}.")
