"""Whose lines each correction can have changed, judged by a run's inputs alone.

Each gives a frame with a `resource` column. It may name too many, but never too few: a difference
in anyone else's line is a fault.
"""

import polars as pl

from schemas.suppliers import ISO_FLEXIBLE, SELF_COMMITTED_MODES
from settlement.charges.worksheet import is_own_data
from settlement.core.inputs import Inputs
from settlement.pricing.intervals import hour_of

TABLES = (
    *("commitments", "bids", "da_schedules", "rt_schedules", "agc", "loads"),
    *("voltage_support", "capability_tests", "voltage_redispatch", "black_start"),
    *("participants", "market_totals"),
)
"""All that is read here."""

_UNIT_HOUR = ["resource", "hour_start"]


def self_flexible(inputs: Inputs) -> pl.DataFrame:
    return inputs["commitments"].filter(mode="self_flexible")


def partly_self_committed(inputs: Inputs) -> pl.DataFrame:
    hours = inputs["commitments"].filter(market="da")
    own = hours.filter(pl.col("mode").is_in(SELF_COMMITTED_MODES))
    return own.join(hours.filter(mode=ISO_FLEXIBLE), on="resource", how="semi")


def committed_regulators(inputs: Inputs) -> pl.DataFrame:
    moved = pl.col("agc_basepoint_mw").ne_missing(pl.col("basepoint_mw"))
    return _committed(inputs, inputs["rt_schedules"].filter(pl.col("regulation_mw") > 0, moved))


def below_minimum(inputs: Inputs) -> pl.DataFrame:
    outputs = pl.concat(
        inputs[table].select("resource", mw=column)
        for table, column in (
            ("da_schedules", "energy_mw"),
            ("rt_schedules", "basepoint_mw"),
            ("rt_schedules", "actual_mw"),
        )
    )
    minimums = inputs["commitments"].group_by("resource").agg(pl.col("min_gen_mw").max())
    is_below = pl.col("mw").is_between(0, "min_gen_mw", closed="none")
    return outputs.join(minimums, on="resource").filter(is_below)


def short_starts(inputs: Inputs) -> pl.DataFrame:
    starts = inputs["commitments"].filter(pl.col("start_cost") > 0, market="rt")
    outputs = inputs["rt_schedules"].with_columns(hour_start=hour_of(pl.col("interval_end")))
    is_up = (pl.col("actual_mw") > 0) & (pl.col("actual_mw") >= pl.col("min_gen_mw"))
    return starts.join(starts.join(outputs, _UNIT_HOUR).filter(is_up), _UNIT_HOUR, how="anti")


def repeated_starts(inputs: Inputs) -> pl.DataFrame:
    starts = inputs["commitments"].filter(pl.col("start_cost") > 0)
    return starts.filter(market="rt").join(starts.filter(market="da"), _UNIT_HOUR, how="semi")


def changed_bids(inputs: Inputs) -> pl.DataFrame:
    """Only a day-ahead schedule above minimum generation can have its bid raised. Curves that are
    missing there, or stop short of it, count as changed: such a day may now be rejected."""
    bids = inputs["bids"]
    awards = (
        inputs["commitments"]
        .filter(market="da")
        .join(inputs["da_schedules"], _UNIT_HOUR)
        .filter(pl.col("energy_mw") > pl.col("min_gen_mw"))
        .join(bids.filter(market="rt"), on="resource", how="semi")
    )
    curves = (
        bids.with_columns(in_both=pl.len().over(*_UNIT_HOUR, "up_to_mw", "price") == 2)
        .group_by(_UNIT_HOUR)
        .agg(pl.col("in_both").all(), pl.col("up_to_mw").max())
    )
    is_unchanged = pl.col("in_both") & (pl.col("up_to_mw") >= pl.col("energy_mw"))
    return awards.join(curves, _UNIT_HOUR, "left").filter(~is_unchanged.fill_null(False))


def local_exports(inputs: Inputs) -> pl.DataFrame:
    """The lines of loads, which have an empty `resource`."""
    exports = inputs["loads"].filter(pl.col("export_mwh") > 0)
    is_local = inputs["commitments"]["reliability_zones"].count() and exports.height
    return pl.DataFrame({"resource": [""] if is_local else []}, {"resource": pl.String})


def mixed_zones(inputs: Inputs) -> pl.DataFrame:
    named = inputs["commitments"].drop_nulls("reliability_zones")
    return named.filter(pl.col("reliability_zones").n_unique().over("resource") > 1)


def drawing_power(inputs: Inputs) -> pl.DataFrame:
    outputs = (inputs[table].select("resource", "actual_mw") for table in ("rt_schedules", "agc"))
    return pl.concat(outputs).filter(pl.col("actual_mw") < 0)


def above_a_test(inputs: Inputs) -> pl.DataFrame:
    claimed = pl.when(direction="lagging").then("lagging_mvar").otherwise("leading_mvar")
    tested = inputs["voltage_support"].join(inputs["capability_tests"], on="resource")
    return tested.filter(claimed.abs() > pl.col("mvar").abs())


def replaced(inputs: Inputs) -> pl.DataFrame:
    return inputs["voltage_redispatch"].select(resource="replaces").drop_nulls()


def divested(inputs: Inputs) -> pl.DataFrame:
    return inputs["black_start"].filter("divestiture")


def one_company(inputs: Inputs) -> pl.DataFrame:
    """The lines of its load. A month's inputs do not show whether its days had any."""
    may_have_load = inputs.period.kind == "month" or inputs["loads"].height
    is_reached = is_own_data(inputs) and may_have_load and "market_totals" not in inputs
    return pl.DataFrame({"resource": [""] if is_reached else []}, {"resource": pl.String})


def _committed(inputs: Inputs, rows: pl.DataFrame) -> pl.DataFrame:
    return rows.join(inputs["commitments"], on="resource", how="semi")
