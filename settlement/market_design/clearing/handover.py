"""A cleared market as the tables of a source, and the bills that they settle to.

Only the day-ahead market is cleared. Real time repeats it, so nothing is bought back.
"""

import polars as pl

from schemas.catalog import TABLES
from schemas.columns import INSTANT
from settlement.charges.result import Result
from settlement.core.exact import rounded, times
from settlement.market_design.clearing.outcome import Clearing
from settlement.pipeline.calculation import NO_SURPLUS, compute_day
from settlement.pricing.intervals import hour_of
from settlement.pricing.offers import HAS_AWARD
from settlement.sources.reader import read_frames
from settlement.validation.validator import validate


def source_tables(clearing: Clearing) -> dict[str, pl.DataFrame]:
    case = clearing.case
    schedules = clearing.schedules.filter(HAS_AWARD | (pl.col("energy_mw") > 0))
    # Every hour needs a price, so NYCA's rows stay even at zero.
    shadow_prices = clearing.constraints.filter(
        (pl.col("shadow_price") > 0) | (pl.col("region") == case.rules.regions.root)
    )
    performs = pl.when(pl.col("regulation_mw") > 0).then(1)
    tables = {
        "participants": case.inputs["participants"],
        "resources": case.inputs["resources"],
        "loads": case.areas.demand.group_by("participant", "zone", "hour_start").agg(
            load_mwh=pl.sum("load_mw")
        ),
        "da_schedules": schedules,
        "da_shadow_prices": shadow_prices,
        "da_lbmps": clearing.lbmps,
        "rt_schedules": _in_real_time(
            schedules.filter(HAS_AWARD).with_columns(performance_index=performs), clearing
        ),
        "rt_shadow_prices": _in_real_time(shadow_prices, clearing),
        "rt_lbmps": _in_real_time(clearing.lbmps, clearing),
    }
    return {name: _as_table(rows, name) for name, rows in tables.items()}


def settle(clearing: Clearing) -> Result:
    """Through the same reader, checks and charges as any other day, with no surplus carried in."""
    case = clearing.case
    inputs = validate(read_frames(source_tables(clearing), case.period), case.rules)
    return compute_day(inputs, case.rules, NO_SURPLUS)


def energy_bills(clearing: Clearing) -> pl.DataFrame:
    """`participant, amount`: its output less its load, at LBMP. This is the energy market's bill,
    which is shown beside the ancillary one and never settled."""
    case = clearing.case
    positions = pl.concat(
        [
            clearing.schedules.join(case.resources, on="resource").select(
                "participant", "region", "hour_start", mw="energy_mw"
            ),
            case.areas.demand.select("participant", "region", "hour_start", mw=-pl.col("load_mw")),
        ]
    )
    lbmps = clearing.lbmps.unique(["region", "hour_start"])
    return (
        positions.join(lbmps, on=["region", "hour_start"])
        .group_by("participant")
        .agg(amount=rounded(times("mw", "lbmp").sum(), 2))
        .sort("participant")
    )


def _in_real_time(hourly: pl.DataFrame, clearing: Clearing) -> pl.DataFrame:
    period = clearing.case.period
    ends = pl.datetime_range(period.start, period.end, "5m", closed="right", eager=True)
    intervals = ends.cast(INSTANT).to_frame("interval_end")
    return hourly.join(
        intervals.with_columns(hour_start=hour_of(pl.col("interval_end"))), on="hour_start"
    )


def _as_table(rows: pl.DataFrame, name: str) -> pl.DataFrame:
    """The table's own columns, less the optional ones that hold nothing, in key order."""
    table = TABLES[name]
    kept = [
        column.name
        for column in table.columns.values()
        if column.name in rows and (not column.optional or rows[column.name].count())
    ]
    return rows.select(kept).sort([key for key in table.key if key in kept])
