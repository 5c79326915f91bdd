"""What every way of publishing promises: a check gives a preview, and a commit does just that.

The author's page, the approver's page and the mails are all drawn from these two values.
"""

import hashlib
from dataclasses import dataclass, field
from typing import Any


@dataclass
class Preview:
    """All that publishing a draft would do. It is stored as JSON, so it holds only plain values."""

    # This differs once a commit would do anything else. It is empty if the draft has faults.
    key: str = ""
    effects: list[str] = field(default_factory=list)  # Each is one sentence.
    documents: list[str] = field(default_factory=list)  # The ids of those that it would change.
    html: str = ""  # This shows the effects or the faults in full.
    needs_approval: bool = False
    # If not, the first click commits, as the form itself shows all that will happen.
    must_be_seen: bool = True
    extra: dict[str, Any] = field(default_factory=dict)  # The page's template gets these too.


@dataclass
class Result:
    """What a commit has done."""

    said: str
    address: str  # The draft leads here from now on.
    effects: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    # With this, the page is shown once more with that context, in place of going to the address.
    context: dict[str, Any] | None = None


class Changed(Exception):
    """A commit would not do what its preview said. All that it has done is rolled back."""


class Repeated(Exception):
    """The very same form has been published before."""

    def __init__(self, result: Result) -> None:
        self.result = result


def key_of(*facts: object) -> str:
    """Return a preview's key, from facts whose `repr` says all that matters of them."""
    return hashlib.sha256(ascii(facts).encode()).hexdigest()[:28]
