"""Runs the passes of `ingest.derived` for `rebuild` and for upgrades, and prints their progress."""

import sys
import time
from collections import Counter
from collections.abc import Callable

from documents.models import PendingRebuild
from ingest.derived.rereading import reread
from ingest.derived.survey import DerivedDataCheck
from ingest.management import safety_copy
from ingest.management.report import LOG_SECONDS


def tally(counts: Counter[str], names: tuple[str, ...]) -> str:
    return ", ".join(f"{counts[name]:,} {name}" for name in names)


def now_and_then(say: Callable[[str], object]) -> Callable[[str], None]:
    """Return a function that passes a text on to `say` at most once in `LOG_SECONDS`."""
    shown_at = time.monotonic()

    def show(text: str) -> None:
        nonlocal shown_at
        if time.monotonic() - shown_at > LOG_SECONDS:
            say(text)
            shown_at = time.monotonic()

    return show


def progress_reporter(
    doing: str, names: tuple[str, ...], say: Callable[[str], object]
) -> Callable[[Counter[str]], None]:
    show = now_and_then(say)
    return lambda counts: show(f"{doing}: {tally(counts, names)}")


def rebuild(say: Callable[[str], object], progress: Callable[[str], object], after: str) -> bool:
    """Mend all derived data and report on it. Return whether every fault could be mended."""
    names = ("documents", "resources")
    survey = DerivedDataCheck(progress_reporter("Rebuilding", names, progress))
    mended = 0
    not_mended = 0
    for fault in survey.derived(mend=True, after=after):
        if fault.mended:
            mended += 1
        else:
            not_mended += 1
            say(f"{fault.subject}: {fault.message}.")

    summary = f"Rebuilt {tally(survey.counts, names)}. Values mended: {mended:,}."
    if not_mended:
        summary += f" Not mended: {not_mended:,}."
    say(summary)
    return not_mended == 0


def finish_upgrade() -> None:
    """Do the rebuild that a migration has asked for, or go on with one that was cut off."""

    def say(text: str) -> None:
        print(text, file=sys.stderr)

    pending = PendingRebuild.objects.order_by("after").first()
    if pending:
        say("Bringing the stored data up to this release. If it is stopped, it goes on next time.")
        if pending.reread:
            for fault in reread(pending):
                say(f"{fault.subject}: {fault.message}")
            pending.refresh_from_db()
        rebuild(say, say, pending.after)
    safety_copy.drop()
