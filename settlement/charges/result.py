"""What the charge stage gives, and the ledger stores."""

from dataclasses import dataclass
from decimal import Decimal

import polars as pl

from settlement.core.findings import Notice
from settlement.core.inputs import Inputs
from settlement.core.periods import Period
from settlement.rulebook.rules import Rules

INFORMATIONAL = "informational_lines"
OMISSIONS, EXPOSURE, TRACKING, SUMMARY = NOTES = ("omissions", "exposure", "tracking", "summary")
"""Reports that follow from a run's inputs and lines. Earlier runs lack them, so they are in no
fingerprint, and are no reason for a new version."""
OMISSION_TYPES = pl.Schema(
    {"charge": pl.String(), "wants": pl.String(), "resource": pl.String(), "made": pl.Boolean()}
)


@dataclass(frozen=True, kw_only=True)
class Result:
    inputs: Inputs
    rules: Rules
    lines: pl.DataFrame
    prices: pl.DataFrame | None
    reports: dict[str, pl.DataFrame]
    terms: dict[str, pl.DataFrame]
    """Each charge's calculation. It is not stored: computing the run again gives it back."""
    omissions: pl.DataFrame
    """A row for each charge and each missing input, which is in `wants`. `resource` is null unless
    only that one lacked it. Where `made` is true, the charge was still calculated: it uses an
    assumption, or covers only the resources that had the input."""
    notices: tuple[Notice, ...]
    """From pricing and charging. Those from reading are in `inputs`."""
    recovered_pools: frozenset[str]
    opening_surplus: Decimal
    closing_surplus: Decimal

    @property
    def period(self) -> Period:
        return self.inputs.period
