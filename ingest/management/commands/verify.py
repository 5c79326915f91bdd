import sys
import time
from collections import Counter
from typing import Any

from ingest.management.base import DatabaseCommand
from ingest.management.report import LOG_SECONDS
from ingest.verification import Verification


def _tally(counts: Counter[str]) -> str:
    return ", ".join(f"{counts[name]:,} {name}" for name in ("documents", "revisions", "receipts"))


class Command(DatabaseCommand):
    help = "Check stored bytes against their hashes, and records against the bytes."

    def handle(self, *args: Any, **options: Any) -> None:
        self._shown_at = time.monotonic()
        verification, faults = Verification(self._show), 0
        for fault in verification.faults():
            self.stdout.write(f"{fault.subject}: {fault.message}.")
            faults += 1
        self.stdout.write(f"Checked {_tally(verification.counts)}. Faults: {faults:,}.")
        if faults:
            sys.exit(1)

    def _show(self, counts: Counter[str]) -> None:
        if time.monotonic() - self._shown_at > LOG_SECONDS:
            self.stderr.write(f"Checking: {_tally(counts)}", str)
            self._shown_at = time.monotonic()
