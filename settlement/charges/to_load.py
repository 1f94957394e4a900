"""The hourly charges that recover reserves (§6.10) and regulation (§4.12) from load."""

from decimal import Decimal

import polars as pl

from schemas.columns import MONEY
from settlement.charges import regulation, reserves
from settlement.charges.allocation import share_pools
from settlement.charges.charge import MANUAL, Charge
from settlement.charges.day import Day
from settlement.exact import times
from settlement.pricing.intervals import hours_of

LOAD = pl.col("load_mwh")
LOAD_AND_EXPORTS = pl.col("load_mwh") + pl.col("export_mwh").fill_null(0)


def reserve_charge(day: Day) -> pl.DataFrame | None:
    """Per participant and hour. A negative pool is a credit."""
    if "loads" not in day.inputs:
        message = "There is no loads table, so only suppliers' lines are made."
        day.findings.notice("no_loads", message)
        return None
    if not day.is_whole_market:
        day.findings.notice(
            "market_totals",
            "Load is charged from market_totals, so this run's pools are not expected to balance,"
            " and each share may differ from the operator's by a cent. Only the reserve and"
            " regulation pools are shared.",
        )
        return _share_of_totals(day, "reserve_pool", LOAD_AND_EXPORTS)
    pools = _hourly_cost(day, reserves.POOL).rename({"cost": "pool"})
    return share_pools(day, reserves.POOL, pools, _weights(day, LOAD_AND_EXPORTS))


def regulation_charge(day: Day) -> pl.DataFrame | None:
    """Per participant and hour. Load is never credited: a surplus offsets the next hour's cost."""
    if "loads" not in day.inputs:
        return None
    if not day.is_whole_market:
        return _share_of_totals(day, "regulation_pool", LOAD)
    hours = _hourly_cost(day, regulation.POOL)
    surplus = day.opening_surplus
    carried_in, charged = [], []
    for cost in hours["cost"]:
        carried_in.append(surplus)
        charged.append(max(cost - surplus, Decimal(0)))
        surplus = max(surplus - cost, Decimal(0))
    day.closing_surplus = surplus
    pools = hours.with_columns(
        surplus_carried_in=pl.Series(carried_in, dtype=MONEY), pool=pl.Series(charged, dtype=MONEY)
    )
    return share_pools(day, regulation.POOL, pools, _weights(day, LOAD))


def _share_of_totals(day: Day, pool: str, quantity: pl.Expr) -> pl.DataFrame:
    """The exact share, to be rounded like any line: who gets the leftover cents is not known."""
    totals = day.inputs["market_totals"].select(
        period_start="hour_start", pool=pool, total_quantity=quantity
    )
    own = _weights(day, quantity).group_by("participant", "period_start").sum()
    return (
        own.join(totals, on="period_start")
        .filter(pl.col("pool") != 0, pl.col("quantity") > 0)
        .with_columns(value=-times("pool", "quantity"), divisor="total_quantity")
    )


def _hourly_cost(day: Day, pool: str) -> pl.DataFrame:
    """The sum of the pool's lines in every hour of the day."""
    costs = day.pooled(pool).group_by("period_start").agg(cost=pl.col("amount").sum())
    hours = hours_of(day.period).rename({"hour_start": "period_start"})
    return hours.join(costs, on="period_start", how="left", maintain_order="left").with_columns(
        pl.col("cost").fill_null(0)
    )


def _weights(day: Day, quantity: pl.Expr) -> pl.DataFrame:
    return day.inputs["loads"].select("participant", period_start="hour_start", quantity=quantity)


CHARGES = (
    Charge(
        name="reserve_charge",
        title="Operating reserve charge",
        service=reserves.SERVICE,
        grain="hour",
        formula="−pool × (own load + exports) / (all load + exports), by largest remainder",
        source=f"{MANUAL}, §6.10",
        inputs=("loads", "market_totals"),
        terms=reserve_charge,
        unit="MWh",
        pool=reserves.POOL,
        recovers_pool=True,
    ),
    Charge(
        name="regulation_charge",
        title="Regulation charge",
        service=regulation.SERVICE,
        grain="hour",
        formula="−max(0, cost − surplus carried in) × own load / all load, by largest remainder",
        source=f"{MANUAL}, §4.12",
        inputs=("loads", "market_totals"),
        terms=regulation_charge,
        unit="MWh",
        pool=regulation.POOL,
        recovers_pool=True,
    ),
)
