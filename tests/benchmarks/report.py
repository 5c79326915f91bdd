"""Ratios as the manual's table. One that misses its target is marked."""

from typing import NamedTuple


class Ratio(NamedTuple):
    what: str
    value: float
    least: float | None = None
    most: float | None = None

    def row(self):
        target = f"{self.least:.2g} or more" if self.least else f"at most {self.most:g}"
        met = self.value >= self.least if self.least else self.value <= self.most
        figure = f"{self.value:,.{0 if self.value >= 20 else 2}f}"
        return f"| {self.what} | {target} | {figure if met else f'**{figure}, missed**'} |"


def head(database):
    return f"| what | target | {database} |\n| --- | --- | --- |"
