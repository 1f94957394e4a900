"""Shares a pool among participants by largest remainder, so that no cent is lost or made."""

from collections.abc import Sequence

import polars as pl

from settlement.charges.worksheet import Worksheet
from settlement.core.exact import from_units, times, to_units
from settlement.core.findings import Findings


def share_pools(
    sheet: Worksheet,
    name: str,
    pools: pl.DataFrame,
    weights: pl.DataFrame,
    by: Sequence[str] = ("period_start",),
    *,
    must_balance: bool = True,
) -> pl.DataFrame:
    """`largest_remainder` for the pool called `name`, whose lines must then add up to zero.

    It needs the whole market's data, so a charge that calls it must use `or_from_totals`.
    """
    assert sheet.is_whole_market
    if must_balance:
        sheet.recovered_pools.add(name)
    return largest_remainder(name, pools, weights, by, sheet.findings, sheet.inputs.files("loads"))


def largest_remainder(
    name: str,
    pools: pl.DataFrame,
    weights: pl.DataFrame,
    by: Sequence[str],
    findings: Findings,
    load_files: str,
) -> pl.DataFrame:
    """The terms that recover each `pool` from the participants, in proportion to `quantity`.

    `pools` has a row for each value of `by`; `weights` may have several for a participant. Each
    gets the floor of its exact share in cents, and the cents left over go to the largest
    remainders, ties to the lower id. A pool that no one shares is a problem with `load_files`.
    """
    pools = pools.filter(pl.col("pool") != 0)
    weights = (
        weights.group_by(*by, "participant")
        .agg(pl.col("quantity").sum())
        .filter(pl.col("quantity") > 0)
    )
    place = ", ".join(f"{{{column}}}" for column in by)
    findings.reject_rows(
        pools.join(weights, on=by, how="anti").sort(by),
        None,
        f"has no one to share the {name} pool of ${{pool}} at {place}. Add the missing load.",
        table=load_files,
    )

    total, cents = pl.col("total_quantity"), to_units(pl.col("pool").abs(), 2)
    exact_share = to_units(times(pl.col("pool").abs(), 100, "quantity"), 4)
    left_over = cents - pl.col("floor").sum().over(by)
    share = from_units(pl.col("floor") + pl.col("extra_cent").cast(pl.Int128), 2)
    return (
        pools.join(weights, on=by)
        .with_columns(total_quantity=pl.col("quantity").sum().over(by))
        .with_columns(
            floor=exact_share // to_units(total, 4), remainder=exact_share % to_units(total, 4)
        )
        .sort("remainder", "participant", descending=[True, False])
        .with_columns(extra_cent=pl.int_range(pl.len()).over(by) < left_over)
        .with_columns(value=pl.when(pl.col("pool") > 0).then(-share).otherwise(share))
        .drop("floor", "remainder")
    )
