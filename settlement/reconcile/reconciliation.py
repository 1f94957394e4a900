"""Reconciles a statement with the runs of a period."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from decimal import Decimal

import polars as pl
import sqlalchemy as sa

from settlement.core.errors import SettlementError
from settlement.core.findings import some
from settlement.core.periods import Period
from settlement.ledger.runs import (
    Run,
    frame_hashes,
    load_lines,
    load_totals,
    require_participant,
    runs_covering,
    stale_months,
    stale_notice,
)
from settlement.pricing.intervals import market_day
from settlement.reconcile.compare import STATUSES, compare, grain_of, keyed
from settlement.reconcile.mapping import StatementMapping
from settlement.reconcile.statement import Statement


@dataclass(frozen=True, kw_only=True)
class Reconciliation:
    period: Period
    runs: Sequence[Run]
    participants: Sequence[str]
    statement: Statement
    tolerance: Decimal
    ours: pl.DataFrame
    """Our lines, from `keyed`."""
    lines: pl.DataFrame
    """Both sides, from `compare`."""
    notices: Sequence[str]
    hints: Sequence[str]
    """Advice for the user, which has no place in a dispute."""

    @property
    def differences(self) -> pl.DataFrame:
        return self.lines.filter(pl.col("status") != "matched")

    @property
    def by_status(self) -> pl.DataFrame:
        """`status, lines, ours, theirs, difference`, with a row for every status."""
        return pl.concat(
            self.lines.filter(status=status).select(
                pl.lit(status).alias("status"),
                pl.len().alias("lines"),
                pl.col("ours", "theirs", "difference").sum(),
            )
            for status in STATUSES
        )


def reconcile(
    connection: sa.Connection,
    period: Period,
    statement: Statement,
    mapping: StatementMapping,
    *,
    participant: str | None,
    version: int | None,
    tolerance: Decimal,
) -> Reconciliation:
    runs = runs_covering(connection, period, version)
    notices = list(statement.notices)
    rows = _of_period(statement, mapping, period, notices)
    participants = _participants(connection, runs, statement.rows, participant)
    rows = rows.with_columns(pl.col("participant").fill_null(participants[0]))
    if others := rows.filter(~pl.col("participant").is_in(participants)).height:
        notices.append(f"{others:,} rows of other participants are left out.")
    statement = replace(statement, rows=rows.filter(pl.col("participant").is_in(participants)))
    _refuse_unsettled(statement, mapping, period, runs, notices)
    if version is None and period in stale_months(connection):
        notices.append(stale_notice(period))

    lines = pl.concat(load_lines(connection, runs, name) for name in participants)
    ours = keyed(lines, statement, mapping)
    compared = compare(ours, statement, mapping, tolerance)
    return Reconciliation(
        period=period,
        runs=runs,
        participants=participants,
        statement=statement,
        tolerance=tolerance,
        ours=ours,
        lines=compared,
        notices=notices,
        hints=_hints(connection, runs, compared.filter(pl.col("status") != "matched")),
    )


def _is_monthly(mapping: StatementMapping) -> pl.Expr:
    groups = [group for group in mapping.groups.values() if grain_of(group, "hour") == "month"]
    return pl.col("charge").is_in(groups)


def _of_period(
    statement: Statement, mapping: StatementMapping, period: Period, notices: list[str]
) -> pl.DataFrame:
    inside = pl.col("period_start").is_between(period.start, period.end, closed="left")
    if period.kind == "day":
        if statement.grain == "month":
            month = Period.month_of(period.first_day)
            raise SettlementError(f"{statement.name} is monthly. Reconcile it with {month}.")
        inside &= ~_is_monthly(mapping)
    rows = statement.rows.filter(inside)
    if outside := statement.rows.height - rows.height:
        if rows.is_empty():
            days = statement.rows.select(market_day("period_start")).to_series()
            raise SettlementError(
                f"No row of {statement.name} is of {period}. Its rows run from {days.min()!s} to"
                f" {days.max()!s}; slashed dates are read month first."
            )
        notices.append(f"{outside:,} rows that are not of {period} are left out.")
    return rows


def _participants(
    connection: sa.Connection, runs: Sequence[Run], rows: pl.DataFrame, chosen: str | None
) -> list[str]:
    """The one chosen, else those that the statement names, else the only one with lines."""
    named = rows["participant"].drop_nulls().unique().sort().to_list()
    if chosen is not None:
        require_participant(connection, runs, chosen)
        if named and chosen not in named:
            raise SettlementError(f"The statement has no row of {chosen}, only of {some(named)}.")
        candidates = [chosen]
    else:
        candidates = named or load_totals(connection, runs)["participant"].unique().to_list()
        for name in named:
            require_participant(connection, runs, name)
    if len(named) > 1 and rows["participant"].has_nulls():
        raise SettlementError("Some rows of the statement name no participant. Fill them in.")
    if not named and len(candidates) != 1:
        raise SettlementError("Say whose statement this is, with --participant.")
    return candidates


def _refuse_unsettled(
    statement: Statement,
    mapping: StatementMapping,
    period: Period,
    runs: Sequence[Run],
    notices: list[str],
) -> None:
    """A period that is not settled has no amounts, which is not the same as amounts of zero."""
    settled = {run.period for run in runs}
    unsettled = sorted({*map(Period.day, period.days), period} - settled)
    days = (
        statement.rows.filter(~_is_monthly(mapping))
        .select(market_day("period_start").unique())
        .to_series()
    )
    billed = set(map(Period.day, period.days if statement.grain == "month" else days))
    if statement.rows.filter(_is_monthly(mapping)).height:
        billed.add(period)
    if needed := [str(missing) for missing in unsettled if missing in billed]:
        raise SettlementError(
            f"The statement bills periods that are not settled: {some(needed, 32)}. Settle them."
        )
    if unsettled:
        notices.append(f"Not yet settled, and so not compared: {some(list(map(str, unsettled)))}.")


def _hints(connection: sa.Connection, runs: Sequence[Run], differences: pl.DataFrame) -> list[str]:
    hints = []
    if flipped := differences.filter(pl.col("ours") == -pl.col("theirs")).height:
        hints.append(f"{flipped:,} lines differ only in sign. Check `sign` in the mapping file.")
    from_totals = ("market_totals" in frame_hashes(connection, run, "input") for run in runs)
    if differences.height and any(from_totals):
        hints.append(
            "Shares worked out from market_totals may differ by a cent an hour through rounding"
            " alone; allow for it with --tolerance. No share of another pool is worked out; pass"
            " over those charges with `leave_out` in the mapping file."
        )
    return hints
