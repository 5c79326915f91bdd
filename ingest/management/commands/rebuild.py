import sys
from typing import Any

from ingest.management.base import DatabaseCommand
from ingest.management.surveying import rebuild


class Command(DatabaseCommand):
    help = "Work out anew all that is derived from the stored documents."

    def handle(self, *args: Any, **options: Any) -> None:
        def show_progress(text: str) -> None:
            self.stderr.write(text, style_func=str)  # Django would colour it as an error.

        all_mended = rebuild(self.stdout.write, show_progress, after="")
        if not all_mended:
            sys.exit(1)
