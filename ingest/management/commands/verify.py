import sys
from typing import Any

from ingest.derived.verification import Verification
from ingest.management.base import DatabaseCommand
from ingest.management.surveying import progress_reporter, tally

_COUNTED = ("documents", "revisions", "receipts")


class Command(DatabaseCommand):
    help = "Check stored bytes against their hashes, and records against the bytes."

    def handle(self, *args: Any, **options: Any) -> None:
        def show_progress(text: str) -> None:
            self.stderr.write(text, style_func=str)  # Django would colour it as an error.

        verification = Verification(progress_reporter("Checking", _COUNTED, show_progress))
        faults = 0
        for fault in verification.faults():
            self.stdout.write(f"{fault.subject}: {fault.message}.")
            faults += 1
        self.stdout.write(f"Checked {tally(verification.counts, _COUNTED)}. Faults: {faults:,}.")
        if faults:
            sys.exit(1)
