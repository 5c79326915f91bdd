import sys
from typing import Any

from ingest.management.base import DatabaseCommand
from ingest.management.surveying import rebuild


class Command(DatabaseCommand):
    help = "Work out anew all that is derived from the stored documents."

    def handle(self, *args: Any, **options: Any) -> None:
        if not rebuild(self.stdout.write, lambda text: self.stderr.write(text, str), after=""):
            sys.exit(1)
