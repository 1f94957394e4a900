"""Charges that we do not calculate, but check against a $/MWh that the user gives."""

import polars as pl

from schemas.results import LINE_KEY, LINE_TYPES
from settlement.core.exact import rounded, times, whole_sum
from settlement.explain.settled import Covering
from settlement.reconcile.bill.model import Bill


def lines_at_given_rates(bill: Bill, covering: Covering) -> pl.DataFrame:
    """What each billed line should be, under the keys of the comparison.

    The MWh are our own load's. On a resource's row, or without loads, they are the bill's.
    """
    rates = bill.mapping.per_mwh
    billed = bill.keyed(bill.rows.filter(pl.col("charge").is_in(list(rates))))
    if billed.is_empty():
        return LINE_TYPES.to_frame()
    days = [run for run in covering.runs if run.period.kind == "day"]
    loads = [run.inputs(["loads"])["loads"] for run in days]
    own = pl.concat(loads).select(
        "participant", resource=pl.lit(""), period_start="hour_start", mwh="load_mwh"
    )
    # Some of a month's days do not give the month's MWh.
    is_whole = sum(bool(day.height) for day in loads) == len(covering.period.days)
    codes = [code for code in rates if is_whole or bill.grains.get(code) != "month"]
    own = own.join(pl.DataFrame({"charge": codes}, {"charge": pl.String}), how="cross")
    stated = billed.group_by(LINE_KEY).agg(stated=whole_sum(pl.col("quantity").abs()))
    lines = stated.join(bill.keyed(own).group_by(LINE_KEY).agg(pl.sum("mwh")), LINE_KEY, "left")
    rate = pl.col("charge").replace_strict(rates, return_dtype=pl.Decimal(18, 6))
    return (
        lines.with_columns(quantity=pl.coalesce("mwh", "stated"))
        .drop_nulls("quantity")
        .with_columns(amount=rounded(-times("quantity", rate), 2))
        .select(LINE_TYPES.names())
        .cast(LINE_TYPES)
    )
