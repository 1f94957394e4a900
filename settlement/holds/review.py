"""One version of a period under review, with the runs that it is compared with."""

from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from functools import cached_property
from typing import Any

import polars as pl

from settlement.core.exact import to_cents
from settlement.core.periods import Period
from settlement.holds.model import Code, Hold
from settlement.holds.sizes import at_stake
from settlement.holds.state import LedgerState
from settlement.ledger.runs import Run
from settlement.pipeline.figures import Figures
from settlement.system.settings import settle_command


@dataclass(frozen=True)
class Review:
    """A version is *accepted* once it is billed, or while it has no open hold."""

    state: LedgerState
    run: Run
    earlier: Sequence[Run]
    """The accepted runs of the periods shortly before, oldest first."""
    accepted: Run | None
    """The period's own last accepted version before this one."""

    @property
    def period(self) -> Period:
        return self.run.period

    @cached_property
    def figures(self) -> Figures:
        return self.state.figures(self.run)

    @cached_property
    def history(self) -> list[Figures]:
        return list(map(self.state.figures, self.earlier))

    @cached_property
    def totals(self) -> pl.DataFrame:
        return self.state.totals([self.run])

    def files(self, table: str) -> str:
        return self.figures.tables[table].files if table in self.figures.tables else table

    def held(
        self,
        code: Code,
        subject: str,
        stake: Decimal | Fraction,
        seen: str,
        *,
        files: str = "",
        fix: str = "",
        has_floor: bool = True,
        **evidence: Any,
    ) -> list[Hold]:
        """A hold, unless less than the floor is at stake."""
        dollars = to_cents(Fraction(stake))
        if has_floor and dollars < self.state.thresholds.floor_dollars:
            return []
        fix = fix or f"If that is wrong, fix the file{'' if files else 's'}."
        return [
            Hold(
                code=code,
                period=self.period,
                subject=subject,
                dollars=dollars,
                evidence={"period": str(self.period), "subject": subject, **evidence},
                message=f"{seen}: {at_stake(dollars)}{f' ({files})' if files else ''}.",
                fix=f"{fix} Then wait for the nightly run, or run {settle_command(self.period)}.",
                is_advisory=code != "impossible-input",
            )
        ]
