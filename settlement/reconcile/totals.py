"""The `market_totals` table of settled days, for an operator to hand to its loads."""

import polars as pl
import sqlalchemy as sa

from schemas.columns import MONEY, QUANTITY
from settlement.charges import operating_reserves, regulation
from settlement.core.errors import SettlementError
from settlement.ledger import tables
from settlement.ledger.postgres.bulk import fetch_frame
from settlement.ledger.runs import Run, load_inputs

_POOLS = {"reserve_pool": "reserve_charge", "regulation_pool": "regulation_charge"}


def market_totals(connection: sa.Connection, run: Run) -> pl.DataFrame:
    """A row for each hour of a day's run. A pool is what its loads were charged, in all."""
    if not {operating_reserves.POOL, regulation.POOL} <= set(run.recovered_pools):
        raise SettlementError(
            f"{run} was not settled with the whole market's loads, so it has no market totals."
        )
    lines = tables.lines
    charged = fetch_frame(
        connection,
        sa.select(lines.c.charge, lines.c.period_start, lines.c.amount).where(
            lines.c.run_id == run.id, lines.c.charge.in_(_POOLS.values())
        ),
    )
    pools = charged.group_by(hour_start="period_start").agg(
        (-pl.col("amount").filter(charge=charge).sum()).alias(pool)
        for pool, charge in _POOLS.items()
    )
    loads = load_inputs(connection, run, ["loads"])["loads"]
    return (
        loads.group_by("hour_start")
        .agg(pl.col("load_mwh", "export_mwh").sum().cast(QUANTITY))
        .join(pools, on="hour_start", how="left")
        # An hour with no lines had nothing to charge: lines of zero are left out.
        .with_columns(pl.col(*_POOLS).fill_null(0).cast(MONEY))
        .sort("hour_start")
    )
