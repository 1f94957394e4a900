"""An explanation as plain data. `dataclasses.asdict` makes it JSON; every figure is text."""

import textwrap
from dataclasses import dataclass
from decimal import Decimal

from settlement.explain.figures import dollars
from settlement.explain.section import WIDTH, ExplanationSection


@dataclass(frozen=True)
class Part:
    """What one row of the calculation adds to the line."""

    calculation: str
    """The formula with the row's numbers in it; empty if the charge gives no arithmetic."""
    exact: str
    """Dollars as a fraction, such as `-125/12`."""


@dataclass(frozen=True, kw_only=True)
class Explanation:
    period: str
    version: int | None
    """None for a period that was settled in memory."""
    participant: str
    resource: str
    charge: str
    title: str
    period_start: str
    amount: str
    """As it was settled."""
    recomputed_amount: str | None
    """The parts' sum, rounded; None if the run could not be recalculated."""
    agrees: bool
    """If not, there are no `parts` and no calculation."""
    outdated: bool = False
    """It does not agree because a formula has been corrected since, which is no fault."""
    warnings: tuple[str, ...]
    formula: str
    source: str
    unverified: str
    exact_sum: str | None
    parts: tuple[Part, ...]
    sections: tuple[ExplanationSection, ...]

    def __str__(self) -> str:
        amount = Decimal(self.amount)
        direction = "owed by" if amount < 0 else "paid to"
        resource = f" for {self.resource}" if self.resource else ""
        version = f" version {self.version}" if self.version else ""
        blocks = [
            f"{self.title} ({self.charge})\n"
            f"{dollars(abs(amount))}, {direction} {self.participant}{resource}\n"
            f"Starting {self.period_start}, in {self.period}{version}"
        ]
        if self.warnings:
            blocks.append(textwrap.fill(f"WARNING: {' '.join(self.warnings)}", WIDTH))
        return "\n\n".join([*blocks, *map(str, self.sections)]) + "\n"
