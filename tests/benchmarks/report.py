"""Ratios as a table. One that misses its target is marked, and a plain figure has no target."""

from typing import NamedTuple


class Ratio(NamedTuple):
    what: str
    value: float
    least: float | None = None
    most: float | None = None

    def row(self):
        figure = f"{self.value:,.{0 if self.value >= 20 else 2}f}"
        if self.least:
            target, met = f"{self.least:.2g} or more", self.value >= self.least
        elif self.most:
            target, met = f"at most {self.most:g}", self.value <= self.most
        else:
            target, met = "none", True
        return f"| {self.what} | {target} | {figure if met else f'**{figure}, missed**'} |"


def head(database):
    return f"| what | target | {database} |\n| --- | --- | --- |"
