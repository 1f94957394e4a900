"""What every participant's statement for a period shares, read from the ledger once."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import polars as pl

from settlement.charges.result import INFORMATIONAL
from settlement.core.exact import whole_sum
from settlement.core.findings import some
from settlement.core.periods import Period
from settlement.documents import wording
from settlement.documents.bus_prices import price_ranges
from settlement.documents.model import Party
from settlement.documents.sections import LineTotal
from settlement.documents.shadow import is_shadow_settlement, shadow_caveats
from settlement.ledger import Connection
from settlement.ledger.books.periods import closed_months, unbilled_periods, withdrawn_periods
from settlement.ledger.notices import addressed_notices, is_sample, sample_run_ids
from settlement.ledger.runs import Run, find_run, load_report, runs_covering, stale_months
from settlement.system.settings import Settings


@dataclass(frozen=True)
class OwnNotice:
    period: str
    code: str
    message: str


class StatedPeriod:
    """By default, `runs` are those that cover the period now."""

    def __init__(
        self,
        connection: Connection,
        period: Period,
        version: int | None = None,
        runs: Sequence[Run] = (),
    ) -> None:
        self.period = period
        self.runs = runs or runs_covering(connection, period, version)
        self.issuer = Party.issuer(Settings())
        self.is_shadow = is_shadow_settlement(connection, self.runs)
        self.title = "Shadow settlement statement" if self.is_shadow else "Settlement statement"
        self.caveats = _caveats(connection, period, version, self.runs)
        self.caveats += shadow_caveats(connection, self.runs) if self.is_shadow else []
        sample = [wording.MADE_UP] if is_sample(connection, self.runs) else []
        samples = sample_run_ids(connection)
        if not sample and (mixed := [str(run.period) for run in self.runs if run.id in samples]):
            sample = [f"The amounts for {some(mixed)} come from sample data."]
        self.warnings = [*sample, *self.caveats]
        self.notices: dict[str, list[OwnNotice]] = {}
        for participant, *notice in addressed_notices(connection, self.runs):
            self.notices.setdefault(participant, []).append(OwnNotice(*notice))
        self.bus_prices = price_ranges(connection, self.runs)
        self._informational: dict[str, list[LineTotal]] | None = None

    def informational(self, connection: Connection, participant: str) -> list[LineTotal]:
        """Everyone's are stored together, so they are read when the first statement needs them."""
        if self._informational is None:
            self._informational = _informational(connection, self.runs)
        return self._informational.get(participant, [])


def _caveats(
    connection: Connection, period: Period, version: int | None, runs: Sequence[Run]
) -> list[str]:
    """Why the statement made of `runs` is not final for its period."""
    if version is not None:
        if (latest := find_run(connection, period)) is None:
            return [
                f"This is version {version}. The period is withdrawn, and nothing is owed for it."
            ]
        if latest.version != version:
            return [f"This is version {version}. It is superseded by version {latest.version}."]
    warnings = []
    if Period.month_of(period.first_day) in closed_months(connection):
        held = set(unbilled_periods(connection, closed=True))
        if changed := [str(run.period) for run in runs if run.period in held]:
            warnings.append(
                f"The month is closed, so what changed in {some(changed)} is not billed."
            )
    if period.kind == "day":
        return warnings
    withdrawn = withdrawn_periods(connection)
    if void := [str(part) for part in (*map(Period.day, period.days), period) if part in withdrawn]:
        warnings.append(f"Withdrawn, with nothing owed: {some(void, 32)}.")
    settled = {run.period for run in runs} | withdrawn
    if unsettled := [str(day) for day in period.days if Period.day(day) not in settled]:
        warnings.append(f"Incomplete: these days are not settled yet: {some(unsettled, 31)}.")
    if period not in settled:
        warnings.append("Incomplete: the monthly charges are not settled yet.")
    elif corrected := stale_months(connection).get(period):
        warnings.append(
            f"Stale: the monthly charges were settled before {some(corrected)} changed, and will"
            " be resettled."
        )
    return warnings


def _informational(connection: Connection, runs: Sequence[Run]) -> dict[str, list[LineTotal]]:
    entries = defaultdict(list)
    for run in runs:
        if (lines := load_report(connection, run, INFORMATIONAL)) is not None:
            sums = lines.group_by("participant", "resource", "charge", maintain_order=True).agg(
                whole_sum(pl.col("quantity")), pl.col("amount").sum()
            )
            for participant, *entry in sums.iter_rows():
                entries[participant].append(LineTotal(str(run.period), *entry))
    return entries
