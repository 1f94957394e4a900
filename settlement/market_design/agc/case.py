"""A day to control: its market tables and the study's own, laid out cycle by cycle."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from schemas.columns import INSTANT
from schemas.day import PICKUP_EVENTS
from settlement.core.findings import Notice
from settlement.core.inputs import Inputs
from settlement.core.periods import Period
from settlement.market_design.agc.controller.inputs import (
    CYCLE_SECONDS,
    UNLIMITED,
    ControlFleet,
    Flags,
    InterchangeChange,
)
from settlement.market_design.agc.controller.selection import FACTORS
from settlement.market_design.agc.tuning import Tuning
from settlement.market_design.arrays import Floats, floats
from settlement.rulebook.rules import Rules

_CYCLE_MICROSECONDS = CYCLE_SECONDS * 1_000_000


@dataclass(frozen=True, kw_only=True)
class ControlCase:
    day: Inputs
    """A market day that settles."""
    own: Inputs
    """The tables of `schemas.studies.agc`."""
    rules: Rules
    notices: tuple[Notice, ...] = ()

    @property
    def period(self) -> Period:
        return self.day.period

    @property
    def is_replay(self) -> bool:
        return "measurements" in self.own

    @cached_property
    def tuning(self) -> Tuning:
        return Tuning.of(self.rules)

    @cached_property
    def times(self) -> pl.Series:
        """Of each cycle."""
        start, end, every = self.period.start, self.period.end, f"{CYCLE_SECONDS}s"
        times = pl.datetime_range(start, end, every, closed="left", eager=True)
        return times.cast(INSTANT).alias("time")

    def cycle_of(self, time: str) -> pl.Expr:
        """The first cycle at or after a time."""
        return -(-(pl.col(time) - self.period.start).dt.total_microseconds() // _CYCLE_MICROSECONDS)

    @cached_property
    def units(self) -> pl.DataFrame:
        """`resources` with `control_units`, for the units that are dispatched; in a replay, for
        those with telemetry. `unit` is each one's place in arrays.

        They are in order of their figures, so that not even a sum's last bit rests on their names.
        """
        scheduled = (
            self.day["rt_schedules"]
            .drop_nulls("basepoint_mw")
            .group_by("resource")
            .agg(energy=pl.sum("basepoint_mw"), regulation=pl.sum("regulation_mw"))
        )
        if self.is_replay:
            scheduled = scheduled.join(self.day["agc"], on="resource", how="semi")
        return (
            self.day["resources"]
            .join(scheduled, on="resource")
            .join(self.own["control_units"], on="resource", how="left")
            .join(self.own["ramp_rates"], on="resource", how="left")
            .sort("uol_mw", "energy", "regulation", "regulation_rate", "emergency_rate", "resource")
            .with_columns(regulates=pl.col("regulation") > 0)
            .drop("energy", "regulation")
            .with_row_index("unit")
        )

    def of_units(self, rows: pl.DataFrame) -> pl.DataFrame:
        """The rows of the case's units, each with its `unit`."""
        return rows.join(
            self.units.select("resource", "unit"), on="resource", maintain_order="left"
        )

    def spans(self, rows: pl.DataFrame) -> Iterator[tuple[slice, dict[str, Any]]]:
        """Each row that overlaps the day, with the cycles from its `start` up to its `end`."""
        cycles = len(self.times)
        first, stop = (self.cycle_of(name).clip(0, cycles) for name in ("start", "end"))
        for row in rows.with_columns(first=first, stop=stop.fill_null(cycles)).to_dicts():
            if row["first"] < row["stop"]:
                yield slice(row["first"], row["stop"]), row

    def figures(self, column: str | pl.Expr, empty: float) -> Floats:
        """By unit."""
        return floats(self.units.select(column).to_series(), empty)

    @cached_property
    def fleet(self) -> ControlFleet:
        def flags(column: str, empty: bool) -> Flags:
            return self.units[column].fill_null(empty).to_numpy()

        normal = self.figures(
            pl.coalesce("normal_rate", "ramp_rate", "emergency_rate", "regulation_rate"), UNLIMITED
        )
        return ControlFleet(
            normal_rate=normal,
            regulation_rate=self.figures("regulation_rate", 0),
            emergency_rate=np.maximum(self.figures("emergency_rate", 0), normal),
            largest_change=self.figures("largest_change_mw", UNLIMITED),
            largest_reading=self.figures(
                pl.coalesce("reasonable_mw", pl.col("uol_mw") * self.tuning.reasonable_output), 0
            ),
            deadband=self.figures("deadband_mw", self.tuning.unit_deadband_mw),
            takes_steps=flags("initial_step", False),
            forbidden_low=self.figures("forbidden_from_mw", np.nan),
            forbidden_high=self.figures("forbidden_to_mw", np.nan),
            may_cross=flags("may_cross", True),
            governor_bias=self.figures("governor_bias", 0),
            water_limit=self.figures("water_limit_mwh", UNLIMITED),
            water_offset=self.figures("water_offset_mw", 0),
            is_significant=flags("significant", False),
            factors_on=np.array([flags(f"{factor}_factor", True) for factor in FACTORS]),
        )

    @cached_property
    def entries(self) -> dict[int, list[dict[str, Any]]]:
        """The dispatcher's, by cycle, without their empty cells."""
        found: dict[int, list[dict[str, Any]]] = {}
        rows = self.own["dispatcher_entries"].with_columns(time=self.cycle_of("time"))
        for row in rows.cast({pl.Decimal: pl.Float64}).to_dicts():
            cycle = row.pop("time")
            found.setdefault(cycle, []).append({n: v for n, v in row.items() if v is not None})
        return found

    @cached_property
    def pickups(self) -> list[tuple[slice, str]]:
        """The cycles and the kind of each pickup in `events`."""
        events = self.day["events"].filter(pl.col("kind").is_in(PICKUP_EVENTS))
        return [(span, row["kind"]) for span, row in self.spans(events)]

    @cached_property
    def interchange(self) -> tuple[float, dict[int, InterchangeChange]]:
        """The opening desired interchange, and its changes by cycle."""
        rows = self.own["interchange_schedule"].cast({pl.Decimal: pl.Float64})
        rows = rows.select(
            self.cycle_of("time"), "desired_mw", "ramp_minutes", pl.col("step_share").fill_null(0)
        )
        changes = {cycle: InterchangeChange(*change) for cycle, *change in rows.iter_rows()}
        opening = [change.desired_mw for cycle, change in changes.items() if cycle <= 0]
        later = {cycle: change for cycle, change in changes.items() if cycle > 0}
        return opening[-1] if opening else 0.0, later


def laid_out(
    rows: pl.DataFrame, by: str, value: str | pl.Expr, shape: tuple[int, int], empty: float
) -> NDArray[np.float64]:
    """A column as an array, by the column `by` and by `unit`."""
    array = np.full(shape, empty, float)
    array[rows[by].to_numpy(), rows["unit"].to_numpy()] = floats(
        rows.select(value).to_series(), empty
    )
    return array
