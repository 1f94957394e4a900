"""An explanation as plain data. `dataclasses.asdict` makes it JSON; every figure is text."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Part:
    """What one row of the working adds to the line."""

    calculation: str
    """The formula with the row's numbers in it; empty if the charge gives no arithmetic."""
    exact: str
    """Dollars as a fraction, such as `-125/12`."""


@dataclass(frozen=True)
class Section:
    """Some paragraphs, and then a table if there are `rows`."""

    key: str
    title: str
    paragraphs: tuple[str, ...] = ()
    columns: tuple[str, ...] = ()
    rows: tuple[tuple[str, ...], ...] = ()
    numeric: tuple[bool, ...] = ()
    """Which columns hold numbers."""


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
    """The parts' sum, rounded; None if the run could not be computed again."""
    agrees: bool
    """If not, there are no `parts` and no working."""
    outdated: bool = False
    """It does not agree because a formula has been corrected since, which is no fault."""
    warnings: tuple[str, ...]
    formula: str
    source: str
    unverified: str
    exact_sum: str | None
    parts: tuple[Part, ...]
    sections: tuple[Section, ...]

    def __str__(self) -> str:
        from settlement.explain.text import to_text  # which imports this module

        return to_text(self)
