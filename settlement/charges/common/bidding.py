"""LBMPs and bid curves beside a unit's schedules, for the charges that rest on them.

A unit with no bids at all is skipped with a notice. If bids are given but have a gap, the day is
rejected, because the amount would be wrong and nothing would show it.
"""

from collections.abc import Sequence

import polars as pl

from settlement.charges.day import Day
from settlement.charges.worksheet import once_per_run
from settlement.core.exact import divide, times
from settlement.pricing.energy import bid_steps, mw_of_step, with_lbmp
from settlement.pricing.intervals import TIME_COLUMNS

_CURVE = ("resource", "market", "hour_start")


def of_bidders(
    day: Day, rows: pl.DataFrame, bids: str, charges: str, market: str | None = None
) -> pl.DataFrame:
    """The rows of resources that appear in the table of `bids`, in `market` if one is named.
    The owners of the other resources get a notice."""
    offers = day.inputs[bids].filter(market=market) if market else day.inputs[bids]
    wanted = f"{market} {bids}" if market else bids
    has_bids = pl.col("resource").is_in(offers["resource"].unique().implode())
    day.wants(bids, resources=rows.filter(~has_bids)["resource"].unique())
    message = f"There are no {wanted} for {{resources}}, so no {charges} is calculated."
    day.tell_each_owner_once(rows.filter(~has_bids), "no_bids", message)
    return rows.filter(has_bids)


def at_lbmp(day: Day, rows: pl.DataFrame, market: str) -> pl.DataFrame:
    """Adds each resource's `lbmp`, which is null where the table has none."""
    located = rows.join(day.resources.select("resource", "zone", "ptid"), on="resource")
    priced = with_lbmp(located, day.inputs[f"{market}_lbmps"], TIME_COLUMNS[market])
    return priced.drop("zone", "ptid")


def require_lbmp(day: Day, rows: pl.DataFrame, market: str) -> pl.DataFrame:
    time = TIME_COLUMNS[market]
    message = f"has no LBMP for {{resource}}'s bus or zone at {{{time}}}. Add it."
    is_missing = pl.col("lbmp").is_null()
    return reject_gaps(day, rows, is_missing, f"{market}_lbmps", ("resource", time), message)


def reject_gaps(
    day: Day, rows: pl.DataFrame, is_gap: pl.Expr, table: str, named: Sequence[str], message: str
) -> pl.DataFrame:
    """The rows without a gap, so that the run can go on to find its other problems."""
    if (gaps := rows.filter(is_gap)).height:
        gaps = gaps.select(named).unique().sort(named)
        day.findings.reject_rows(gaps, None, message, table=day.inputs.files(table), absent=True)
    return rows.filter(~is_gap)


def over_bid_curves(day: Day, spans: pl.DataFrame) -> pl.DataFrame:
    """Splits each span from `low_mw` to `high_mw` over the steps of its `market`'s bid curve.

    No span may begin below its curve. Each step that it crosses gives a row with `step_mw`, `bid`
    and `reference_bid`.
    """
    steps, tops = _curves(day)
    low, high = pl.col("low_mw"), pl.col("high_mw")
    covered = reject_gaps(
        day,
        spans.filter(low < high).join(tops, on=_CURVE, how="left"),
        (high > pl.col("top_mw")).fill_null(True),
        "bids",
        (*_CURVE, "low_mw", "high_mw"),
        "has no {market} curve for {resource} that spans {low_mw} to {high_mw} MW in the hour"
        " starting {hour_start}. Add the steps.",
    )
    return (
        covered.join(steps, on=_CURVE)
        .with_columns(step_mw=mw_of_step(low, high))
        .filter(pl.col("step_mw") > 0)
        .drop("top_mw", "from_mw")
    )


@once_per_run
def _curves(day: Day) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The steps of both markets' curves, and each curve's `top_mw`."""
    steps = pl.concat(
        bid_steps(day.inputs["bids"], market, day.resources).with_columns(market=pl.lit(market))
        for market in TIME_COLUMNS
    ).rename({"price": "bid", "reference_price": "reference_bid"})
    return steps, steps.group_by(_CURVE).agg(top_mw=pl.col("up_to_mw").max())


def share_of_minimum(output: pl.Expr) -> pl.Expr:
    """How much of its `min_gen_mw` a unit has reached. Any output at all reaches a minimum of 0."""
    minimum = pl.col("min_gen_mw")
    return divide(output.clip(0, minimum), minimum, 6).fill_null((output > 0).cast(pl.Int8))


def with_production_cost(day: Day, rows: pl.DataFrame, low: pl.Expr, high: pl.Expr) -> pl.DataFrame:
    """Adds the hourly `production_cost` of running at `high` MW instead of `low`.

    `rows` carry their `market`, `min_gen_mw` and `min_gen_cost`. That cost counts in the
    `min_gen_share` which lies between the two outputs, so a trickle cannot earn all of it. Above
    minimum generation the bids give the `curve_cost`.
    """
    rows = rows.with_row_index("span")
    spans = rows.select(*_CURVE, "span", low_mw=pl.max_horizontal(low, "min_gen_mw"), high_mw=high)
    curve_costs = (
        over_bid_curves(day, spans).group_by("span").agg(curve_cost=times("step_mw", "bid").sum())
    )
    share = share_of_minimum(high) - share_of_minimum(low)
    return (
        rows.join(curve_costs, on="span", how="left")
        .with_columns(pl.col("curve_cost").fill_null(0), min_gen_share=share)
        .with_columns(production_cost=times("min_gen_cost", "min_gen_share") + pl.col("curve_cost"))
        .drop("span")
    )
