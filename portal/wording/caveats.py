"""The warnings that go with a figure, wherever it goes."""

from typing import NamedTuple

from documents.queries.selection import Selection, undatable


class Caveats(NamedTuple):
    """Counts of the notices that a result lacks. A count is None where it does not apply.

    `undatable` ones have no known first publication, and `left_out` ones have no known power.
    """

    undatable: int | None = None
    left_out: int | None = None

    @classmethod
    def of(cls, selection: Selection, left_out: int | None = None) -> "Caveats":
        return cls(undatable(selection) if selection.as_of else None, left_out)

    def headers(self) -> dict[str, str]:
        counts = {"X-Undatable": self.undatable, "X-Left-Out": self.left_out}
        return {name: str(count) for name, count in counts.items() if count is not None}

    def notes(self) -> list[str]:
        notes = []
        if count := self.undatable:
            notice, it, its = (
                ("notice is", "it", "its") if count == 1 else ("notices are", "them", "their")
            )
            notes.append(
                f"{count:,} matching {notice} left out that may have been known by then. "
                f"The source dates {it} after {its} own end, "
                "so the first publication is not on record."
            )
        if count := self.left_out:
            notice = "notice is" if count == 1 else "notices are"
            notes.append(
                f"{count:,} {notice} not in the total, because the nominal power is unknown."
            )
        return notes
