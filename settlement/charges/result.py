"""What the charge stage gives, and the ledger stores."""

from dataclasses import dataclass
from decimal import Decimal

import polars as pl

from settlement.core.findings import Notice
from settlement.core.inputs import Inputs
from settlement.core.periods import Period
from settlement.rulebook.rules import Rules

INFORMATIONAL = "informational_lines"


@dataclass(frozen=True, kw_only=True)
class Result:
    inputs: Inputs
    rules: Rules
    lines: pl.DataFrame
    prices: pl.DataFrame | None
    reports: dict[str, pl.DataFrame]
    terms: dict[str, pl.DataFrame]
    """Each charge's working. It is not stored: computing the run again gives it back."""
    notices: tuple[Notice, ...]
    """From pricing and charging. Those from reading are in `inputs`."""
    recovered_pools: frozenset[str]
    opening_surplus: Decimal
    closing_surplus: Decimal

    @property
    def period(self) -> Period:
        return self.inputs.period
