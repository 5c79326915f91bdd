"""Rules, and the findings that say where a document breaks one."""

from dataclasses import dataclass
from enum import Enum


class Effect(Enum):
    """What breaking a rule does to an upload and to an import."""

    REFUSE = "refuses any document"
    REJECT = "rejects an upload, flags an import"
    UPLOAD = "rejects an upload"
    FLAG = "flags"
    NOTE = "is told to the sender of an upload, and to nobody else"


RULES: dict[str, "Rule"] = {}
WHOLE_DOCUMENT = 0  # This is the line number of a finding that is about no particular line.


@dataclass(frozen=True, slots=True)
class Rule:
    """A requirement on documents. Its `id` is the flag that a revision carries for breaking it."""

    id: str
    code: str  # An acknowledgement gives this as the reason code.
    effect: Effect
    title: str  # The title is shown in public, so it never quotes a document.

    def __post_init__(self) -> None:
        if RULES.setdefault(self.id, self) is not self:
            raise ValueError(f"Two rules are called {self.id}.")


@dataclass(frozen=True, slots=True)
class Finding:
    """A broken rule. The message says what is wrong and what to change."""

    rule: Rule
    line: int
    element: str
    message: str

    @property
    def text(self) -> str:
        return f"{self.element}: {self.message}" if self.element else self.message


class Unreadable(Exception):
    """The bytes are not a document that Gridnotice can read."""

    def __init__(self, rule: Rule, line: int, message: str) -> None:
        super().__init__(message)
        self.finding = Finding(rule, line, "", message)


def quote(text: str, limit: int = 60) -> str:
    """Quote a value from a document, on one line and at a bounded length."""
    return repr(text if len(text) <= limit else text[:limit] + "…")


def either(choices: "tuple[str, ...] | list[str]") -> str:
    """List alternatives in words: `A, B or C`."""
    all_but_last = ", ".join(choices[:-1])
    last = choices[-1]
    if all_but_last and last:
        return f"{all_but_last} or {last}"
    return all_but_last or last


def plural(count: int, noun: str) -> str:
    """Return a count with its noun, as in `1 day` or `2 days`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
