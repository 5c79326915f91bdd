"""Shows the progress of an import and its closing summary, for `import`, `mirror` and `demo`."""

import sys
import time
from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import Any

from rich.console import Console
from rich.markup import escape
from rich.progress import Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

from documents.formats.findings import RULES, Finding
from ingest.pipeline import EMPTY, LEFT_OUT, Outcome

SHOWN_FINDINGS = 10
LISTED_REFUSALS = 1000
LISTED_NOTES = 1000
NAMED_SKIPS = 3
LOG_SECONDS = 5  # Outside a terminal, progress is printed at most this often.


@dataclass
class ImportReport:
    """Counts what became of each document. `follow` runs an import and fills this in."""

    counts: Counter[str] = field(default_factory=Counter)
    flags: Counter[str] = field(default_factory=Counter)
    refusals: list[dict[str, str | int]] = field(default_factory=list)
    notes: list[dict[str, str]] = field(default_factory=list)
    left_out: Counter[str] = field(default_factory=Counter)  # These are counts by what they are.
    uncredited: int = 0  # So many new messages need their feed's credit, and have none.
    skips: int = 0
    skipped: list[str] = field(default_factory=list)
    quiet: bool = False  # The caller shows the progress.
    show: Callable[[str], None] = lambda progress: None  # While `follow` runs, this shows progress.
    say: Callable[[str], None] = lambda line: None  # And this prints a line above it.

    def skip(self, name: str) -> None:
        self.skips += 1
        if len(self.skipped) < NAMED_SKIPS:
            self.skipped.append(name)

    def note(self, name: str, text: str) -> None:
        """Tell of something in a file that was not read, or was read in a doubtful way."""
        if len(self.notes) < LISTED_NOTES:
            self.notes.append({"file": name, "message": text})
        self.say(f"{name}: {text}")

    def reading(self, name: str, rows: int) -> None:
        self.show(f"Reading {name}: {rows:,} rows")

    def follow(self, outcomes: Iterable[Outcome]) -> None:
        """Count the outcomes. Progress and each refusal go to standard error as they happen."""
        console = Console(
            file=sys.stderr, markup=False, highlight=False, soft_wrap=True, emoji=False
        )
        columns = SpinnerColumn(), TextColumn("{task.description}"), TimeElapsedColumn()
        bar = Progress(*columns, console=console, transient=True, disable=not console.is_terminal)
        pause = 0.1 if console.is_terminal else LOG_SECONDS
        shown_at = time.monotonic()
        if not console.is_terminal:
            console.print("Importing…")
        task = bar.add_task("Reading")

        def show(progress: str) -> None:
            nonlocal shown_at
            if time.monotonic() - shown_at > pause:
                bar.update(task, description=escape(progress))
                if not console.is_terminal:
                    console.print(progress)
                shown_at = time.monotonic()

        self.show = show
        self.say = console.print
        with bar:
            for outcome in outcomes:
                for line in self._count(outcome):
                    console.print(line)
                if outcome.result == LEFT_OUT:
                    self.left_out[outcome.note] += 1
                elif outcome.note:
                    self.note(outcome.name, outcome.note)
                if not self.quiet:
                    show(f"Importing: {self.tally()}")

    def _count(self, outcome: Outcome) -> list[str]:
        """Count one outcome, and return the lines to print about its refusals."""
        self.counts[outcome.result] += 1
        if outcome.result == EMPTY:
            self.skips += 1
        if outcome.result == "stored" and outcome.flags:
            self.counts["flagged"] += 1
            self.flags.update(outcome.flags)

        shown = outcome.refusals[:SHOWN_FINDINGS]
        if len(self.refusals) < LISTED_REFUSALS:
            for finding in shown:
                self.refusals.append(
                    {
                        "file": outcome.name,
                        "line": finding.line,
                        "code": finding.rule.code,
                        "message": finding.text,
                    }
                )
        lines = [located(outcome.name, finding) for finding in shown]
        not_shown = len(outcome.refusals) - len(shown)
        if not_shown:
            lines.append(f"{outcome.name}: and {not_shown:,} more")
        return lines

    def tally(self) -> str:
        """Return words like `1,200 stored, 3 unchanged, 0 refused`."""
        parts = []
        for result in ("stored", "unchanged", "refused"):
            parts.append(f"{self.counts[result]:,} {result}")
        return ", ".join(parts)

    def _lines_on_left_out(self) -> list[str]:
        lines = []
        for what, count in self.left_out.items():
            lines.append(f"Left out, as they are {what}: {count:,}")
        return lines

    def _lines_on_credit(self) -> list[str]:
        if not self.uncredited:
            return []
        return [
            f"New messages of ACER's that have no credit: {self.uncredited:,}. To give one, import "
            'the same files again with --credit "WORDS", and perhaps --licence URL.'
        ]

    def as_json(self) -> dict[str, Any]:
        closing_lines = self._lines_on_left_out() + self._lines_on_credit()
        closing_notes = [{"file": "", "message": line} for line in closing_lines]
        return {
            "stored": self.counts["stored"],
            "unchanged": self.counts["unchanged"],
            "refused": self.counts["refused"],
            "flagged": self.counts["flagged"],
            "skipped": self.skips + self.left_out.total(),
            "flags": dict(sorted(self.flags.items())),
            "refusals": self.refusals,
            "notes": self.notes + closing_notes,
        }

    def summary(self) -> str:
        lines = [f"Documents: {self.tally()}."]
        if self.flags:
            lines.append(f"Stored as given, with a flag: {self.counts['flagged']:,}")
            for flag, count in self.flags.most_common():
                lines.append(f"{count:>9,}  {RULES[flag].title}")
        if self.counts[EMPTY]:
            lines.append(f"Skipped, as they say that there is no data: {self.counts[EMPTY]:,}")
        lines += self._lines_on_left_out()
        others = self.skips - self.counts[EMPTY]
        if others:
            names = ", ".join(self.skipped)
            if others > NAMED_SKIPS:
                names += ", …"
            lines.append(f"Other files, not read: {others:,} ({names})")
        lines += self._lines_on_credit()
        return "\n".join(lines)


def located(name: str, finding: Finding) -> str:
    """Format a finding as `file:line: code message`, which editors and build logs understand."""
    return f"{name}:{finding.line}: {finding.rule.code} {finding.text}"
