import sys
from typing import Any

from ingest.management.base import DatabaseCommand
from ingest.verification import Verification


class Command(DatabaseCommand):
    help = "Check stored bytes against their hashes, and records against the bytes."

    def handle(self, *args: Any, **options: Any) -> None:
        verification, faults = Verification(), 0
        for fault in verification.faults():
            self.stdout.write(f"{fault.subject}: {fault.message}.")
            faults += 1
        tally = ", ".join(
            f"{verification.counts[name]:,} {name}"
            for name in ("documents", "revisions", "receipts")
        )
        self.stdout.write(f"Checked {tally}. Faults: {faults:,}.")
        if faults:
            sys.exit(1)
