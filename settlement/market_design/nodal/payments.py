"""What nodal prices pay and charge. Every amount is exact, from rounded MW and prices."""

import polars as pl

from schemas.columns import MONEY, QUANTITY
from settlement.charges.common.allocation import largest_remainder
from settlement.core.exact import divide, times
from settlement.core.findings import Findings
from settlement.market_design.nodal.case import MINUTES_PAID, SUBJECT, NodalCase
from settlement.market_design.nodal.outcome import NodalOutcome
from settlement.market_design.nodal.ramps import net_load

CONGESTION_RENT = "congestion_rent"
_POSITION = ("time", "participant", "resource", "bus", "product", "mw")


def payments(case: NodalCase, outcome: NodalOutcome, prices: pl.DataFrame) -> pl.DataFrame:
    """`time, participant, resource, bus, charge, mw, price, amount`; positive is paid to it.

    Each MW gets its bus's printed price. PJM's document does not say who pays for reserves, so
    their cost is shared by load, as NYISO's is.
    """
    forecasts, trades = case.inputs["forecasts"], outcome.trades.rename({"trade": "resource"})
    energy, cleared = pl.lit("energy"), pl.col("cleared_mw")
    supplied = pl.when(kind="dec").then(0 - cleared).otherwise(cleared)
    positions = pl.concat(
        rows.select(_POSITION).cast({"mw": QUANTITY})
        for rows in (
            outcome.awards,
            forecasts.with_columns(resource="kind", product=energy, mw=0 - net_load("now_mw")),
            trades.with_columns(product=energy, mw=supplied),
            trades.filter(kind="utc").with_columns(bus="sink_bus", product=energy, mw=0 - cleared),
        )
    )
    paid = (
        positions.join(prices, on=["time", "product", "bus"])
        .select(*_POSITION, "price")
        .rename({"product": "charge"})
        .with_columns(amount=divide(times("mw", "price", MINUTES_PAID[case.market]), 60, 2))
    )
    lines = pl.concat([paid, _reserve_charges(case, paid)], how="diagonal")
    return lines.filter(pl.col("amount") != 0).sort(lines.columns)


def with_congestion_rent(lines: pl.DataFrame) -> pl.DataFrame:
    """Adds what is left with the operator at each time, as no participant's line, so that every
    time's amounts sum to zero. Reserves are recovered in full, so it is all energy's."""
    left = lines.group_by("time").agg(charge=pl.lit(CONGESTION_RENT), amount=0 - pl.sum("amount"))
    rent = left.filter(pl.col("amount") != 0).cast({"amount": MONEY})
    return pl.concat([lines, rent], how="diagonal").sort("time", maintain_order=True)


def _reserve_charges(case: NodalCase, paid: pl.DataFrame) -> pl.DataFrame:
    reserves = paid.filter(pl.col("charge") != "energy")
    pools = reserves.group_by("time").agg(pool=pl.col("amount").sum())
    loads = case.inputs["forecasts"].filter(kind="load").rename({"now_mw": "quantity"})
    findings, files = Findings(), case.inputs.files("forecasts")
    shares = largest_remainder("reserve", pools, loads, ("time",), findings, files)
    findings.raise_problems(SUBJECT)
    return shares.select(
        "time", "participant", charge=pl.lit("reserve_charge"), amount=pl.col("value").cast(MONEY)
    )
