"""What one range came to: dollars, quantities, unit prices and the trend."""

from collections.abc import Sequence
from datetime import date
from math import lcm

import polars as pl

from settlement.analysis.cells import PARTS, Grouping, keys_of
from settlement.core.exact import divide, times

_MONTH = lcm(28, 29, 30, 31)
"""In units of which a day of any month is a whole number."""


def levels(cells: pl.DataFrame, by: Grouping, days: Sequence[date]) -> pl.DataFrame:
    keys, lines = keys_of(by), cells.drop_nulls("charge")
    # Added over charges, only the day-ahead awards are one kind of MWh.
    is_counted = pl.col("unit").ne("") if by == "charge" else pl.col("is_award")
    is_daily = pl.col("kind") == "daily"
    half, amount = len(days) // 2, pl.col("amount")
    early, late = (
        amount.filter(pl.col("day").is_in(list(map(str, part)))).sum()
        for part in (days[:half], days[len(days) - half :])
    )
    rows = lines.group_by(*keys, *PARTS).agg(
        amount.sum(),
        pl.col("performance_cost").sum(),
        quantity=pl.when(is_counted.any()).then(pl.col("quantity").filter(is_counted).sum()),
        unit=pl.col("unit").filter(is_counted).first(),
        early=early,
        late=late,
    )
    is_load, has_trend = pl.col("side") == "load", is_daily & pl.lit(by not in ("day", "month"))
    rows = _with_sizes(rows, cells, by).with_columns(
        quantity=pl.when(is_load & pl.lit(by != "charge")).then("load_mwh").otherwise("quantity"),
        unit=pl.when(is_load & pl.lit(by != "charge"))
        .then(pl.when(pl.col("load_mwh") > 0).then(pl.lit("MWh")))
        .otherwise("unit"),
    )
    return rows.select(
        *keys,
        *PARTS,
        "amount",
        "quantity",
        "unit",
        per_mwh=pl.when(~is_load, unit="MWh").then(divide("amount", "quantity", 2)),
        per_kw_month=pl.when(~is_load).then(
            divide(times("amount", _MONTH), times("mw_months", 1000), 4)
        ),
        cost_per_mwh=pl.when(is_load).then(divide(-amount, "load_mwh", 4)),
        performance_cost="performance_cost",
        trend_percent=pl.when(has_trend).then(
            divide(times(pl.col("late") - pl.col("early"), 100), "early", 1)
        ),
    ).sort(pl.col("side") == "load", "kind", *keys)


def _with_sizes(rows: pl.DataFrame, cells: pl.DataFrame, by: Grouping) -> pl.DataFrame:
    """Adds the capacity and the load behind each row. A unit counts on its idle days too."""
    sizes = cells.filter(pl.col("charge").is_null())
    # Monthly charges are measured against the days of their own months alone.
    whole = sizes.filter(pl.col("month").is_in(cells.filter(kind="monthly")["month"].implode()))
    sizes = pl.concat([sizes, whole.with_columns(kind=pl.lit("monthly"), day="month")])
    on = [*(key for key in keys_of(by) if key not in ("charge", "service")), *PARTS]
    sums = sizes.group_by(on).agg(
        pl.col("load_mwh").sum(),
        mw_months=times("capacity_mw", _MONTH // pl.col("days_in_month")).sum(),
    )
    return rows.join(sums, on=on, how="left")


def trend(cells: pl.DataFrame, by: Grouping) -> pl.DataFrame:
    """The daily charges by `day` or `month`, side and service."""
    daily = cells.drop_nulls("charge").filter(kind="daily")
    sums = daily.group_by(by, "side", "service").agg(pl.col("amount", "performance_cost").sum())
    return sums.sort(by, "side", "service")
