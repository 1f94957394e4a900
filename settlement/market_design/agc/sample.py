"""The clearing's sample market, with the study's own tables for it.

Its real time loses a unit of 1,000 MW in the afternoon. One regulator follows its signal at once
and one is sluggish, and two other units are tested against each other at night.
"""

from datetime import date, timedelta

import numpy as np
import polars as pl

from settlement.core.periods import Period
from settlement.market_design.clearing import outcome, settlement_export
from settlement.market_design.clearing.reading import read_case
from settlement.market_design.clearing.real_time.market import clear_in_real_time
from settlement.market_design.clearing.sample import sample_tables
from settlement.pricing.intervals import hours_of
from settlement.rulebook.loader import Overlay, load_rules

_IMPORT_MW = 2000
_TEST_HOUR, _TEST_MINUTES, _TEST_MW = 2, 10, 15
_CONSTRAINED_HOURS = (17, 19)
_TIME_CORRECTION_HOURS = (20, 22)


def sample_day(day: date, overlay: Overlay = None) -> dict[str, pl.DataFrame]:
    """A source cleared in real time, just as a user would give it."""
    offers = sample_tables(day, load_rules(day, overlay))
    cleared = clear_in_real_time(outcome.clear(read_case(day, offers, overlay)))
    market = settlement_export.source_tables(cleared)
    return (
        market | settlement_export.controller_tables(cleared) | _own_tables(Period.day(day), market)
    )


def _own_tables(period: Period, market: dict[str, pl.DataFrame]) -> dict[str, pl.DataFrame]:
    hours, schedules = period.hours, market["rt_schedules"]
    regulators = (
        schedules.group_by("resource")
        .agg(pl.sum("regulation_mw"))
        .filter(pl.col("regulation_mw") > 0)
        .join(market["resources"], on="resource")
        .sort("regulation_mw", "resource", descending=True)
        .with_row_index("rank")
    )
    is_prompt, is_sluggish = pl.col("rank") == 0, pl.col("rank") == 2
    is_hydro = pl.col("resource").str.starts_with("HYDRO")
    swings = np.cos(np.arange(len(hours)) * np.pi / 12)
    return {
        "control_units": regulators.select(
            "resource",
            delay_seconds=pl.when(is_prompt).then(0).when(is_sluggish).then(30),
            lag_seconds=pl.when(is_prompt).then(0).when(is_sluggish).then(90),
            deadband_mw=pl.when(is_prompt).then(0).when(pl.col("rank") == 1).then(0.8),
            poor_chance=pl.when(is_prompt).then(0),
            initial_step=pl.col("rank") == 1,
            governor_bias=pl.when(pl.col("rank") == 3).then(-50),
            water_limit_mwh=pl.when(is_hydro).then(50),
            water_offset_mw=pl.when(is_hydro).then(2),
        ).sort("resource"),
        # Each hour's ramp runs from five minutes before it to five minutes after.
        "interchange_schedule": hours_of(period).select(
            time=pl.col("hour_start") - timedelta(minutes=5),
            desired_mw=(_IMPORT_MW - 400 * swings).round(-1),
        ),
        "dispatcher_entries": pl.DataFrame(
            {"time": [hours[n] for n in _TIME_CORRECTION_HOURS], "scheduled_hz": [59.98, 60]}
        ),
        "active_constraints": regulators.filter(zone="A").select(
            constraint=pl.lit("West to East"),
            resource="resource",
            start=hours[_CONSTRAINED_HOURS[0]],
            end=hours[_CONSTRAINED_HOURS[1]],
            shift_factor=0.35,
        ),
        "unit_modes": _tests(period, market, regulators),
    }


def _tests(
    period: Period, market: dict[str, pl.DataFrame], regulators: pl.DataFrame
) -> pl.DataFrame:
    """Two units that never regulate and have room: one is raised, and the other lowered."""
    start = period.hours[_TEST_HOUR]
    end = start + timedelta(minutes=_TEST_MINUTES)
    at_start = (
        market["rt_schedules"]
        .filter("synchronised", interval_end=start)
        .join(regulators, on="resource", how="anti")
        .join(market["resources"].drop_nulls("emergency_rate"), on="resource")
        .sort(pl.col("basepoint_mw") / pl.col("uol_mw"), "resource")
        .filter(pl.col("basepoint_mw") > 0)
    )
    return at_start[[0, -1]].select(
        "resource",
        start=start,
        end=end,
        mode=pl.lit("test"),
        test_mw=pl.Series([_TEST_MW, -_TEST_MW]),
    )
