import sys
from typing import Any

from django.utils import timezone

from ingest.deadlines import monitor
from ingest.delivery import courier, feed
from ingest.management.base import DatabaseCommand


class Command(DatabaseCommand):
    help = "Run one pass of the deadline monitor, and send the messages that are due."

    def handle(self, *args: Any, **options: Any) -> None:
        feed.queue_changes(timezone.now())
        counts = monitor.run(timezone.now()) + courier.run()
        self.stdout.write(
            f"Raised: {counts['escalations']:,} escalations, {counts['reminders']:,} reminders. "
            f"Messages: {counts['sent']:,} sent, {counts['failed']:,} failed."
        )
        if counts["faults"]:
            sys.exit(1)
