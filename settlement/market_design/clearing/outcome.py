"""A solved market as frames. The solver's floats are rounded here, once, to four decimals."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np
import polars as pl
from numpy.typing import ArrayLike

from schemas.columns import INSTANT, QUANTITY
from settlement.core.exact import from_units, rounded, times
from settlement.core.findings import Notice, some
from settlement.core.periods import Period
from settlement.market_design.clearing import costs
from settlement.market_design.clearing.case import ClearingCase
from settlement.market_design.clearing.model import storage
from settlement.market_design.clearing.model.dispatch import DispatchModel, dispatch_of
from settlement.market_design.clearing.model.horizon import Horizon, day_ahead
from settlement.market_design.clearing.model.market import Builder, MarketModel
from settlement.market_design.clearing.tie_breaking import tie_notices
from settlement.market_design.solver import MIP_GAP, Floats
from settlement.pricing.cascade import regional_prices
from settlement.pricing.intervals import TIME_COLUMNS, hour_of, hours_of
from settlement.rulebook.rules import CAPACITY_PRODUCTS

CONSTRAINT = ["region", "requirement"]
INTERVAL_MINUTES = 5
INTERVALS_PER_HOUR = 12
MARKET_NAMES = {"da": "Day-ahead", "rt": "Real-time"}
_PLACES = 4


@dataclass(frozen=True, kw_only=True)
class ClearedMarket:
    """Each frame has the market's `time`: `hour_start` or `interval_end`."""

    name: ClassVar[str] = "da"
    periods_per_hour: ClassVar[int] = 1

    case: ClearingCase
    dispatch: DispatchModel

    @property
    def time(self) -> str:
        return TIME_COLUMNS[self.name]

    @cached_property
    def periods(self) -> pl.DataFrame:
        """The `time` of each, and its `hour_start`."""
        return (hours_of if self.name == "da" else five_minutes)(self.case.period)

    @cached_property
    def schedules(self) -> pl.DataFrame:
        """`resource, committed, energy_mw` and the MW of each product."""
        found = self.dispatch
        # Running totals are rounded, so that no unit's figures come to more than its limit.
        totals = np.cumsum([found.energy_mw, *found.award_mw], axis=0) * 10**_PLACES
        parts = np.diff(np.floor(totals.round(4) + 0.5), axis=0, prepend=0) / 10**_PLACES
        mw = dict(zip((f"{p}_mw" for p in ("energy", *CAPACITY_PRODUCTS)), parts, strict=True))
        units = zip(self.case.resources["resource"])
        rows = self.by_period(["resource"], units, **mw)
        return rows.insert_column(2, pl.Series("committed", found.on.ravel() > 0))

    @cached_property
    def constraints(self) -> pl.DataFrame:
        """`region, requirement, required_mw, short_mw, shadow_price`. Regulation's is for capacity
        and movement together."""
        return self.by_period(
            CONSTRAINT,
            self.case.constraints,
            required_mw=self.dispatch.required_mw,
            short_mw=self.dispatch.short_mw.sum(axis=1),
            shadow_price=self.dispatch.shadow_price,
        )

    @cached_property
    def shadow_prices(self) -> pl.DataFrame:
        """As settlement takes them, with regulation's capacity and movement apart."""
        rules, price = self.case.rules, pl.col("shadow_price")
        rows = self.constraints.select(*CONSTRAINT, self.time, price)
        if not rules.flag("regulation.pays_movement"):
            return rows
        movement = self.by_period(
            CONSTRAINT,
            [(rules.regions.root, "movement")],
            shadow_price=self.dispatch.movement_price,
        )
        expected = movement.select(
            self.time,
            requirement=pl.lit("regulation"),
            expected=times(price, rules.number("regulation.movement_multiplier")),
        )
        capacity = rounded(price - pl.col("expected").fill_null(0), _PLACES).clip(0)
        rows = rows.join(expected, on=["requirement", self.time], how="left", maintain_order="left")
        return pl.concat([rows.with_columns(capacity).drop("expected"), movement])

    @cached_property
    def prices(self) -> pl.DataFrame:
        """`region, lbmp` and each product's price: the region's own, even if it is not paid."""
        products = regional_prices(self.shadow_prices.rename({self.time: "time"}), self.case.rules)
        key = ["region", self.time]
        return (
            products.rename({"time": self.time})
            .join(self.lbmps.unique(key), on=key, how="left", maintain_order="left")
            .select(*key, "lbmp", *CAPACITY_PRODUCTS, "movement")
        )

    @cached_property
    def lbmps(self) -> pl.DataFrame:
        """`location, region, lbmp`, for each zone and load pocket."""
        regions = self.case.rules.regions
        lbmps = self.dispatch.lbmp[list(map(regions.names.index, regions.locations.values()))]
        return self.by_period(["location", "region"], regions.locations.items(), lbmp=lbmps)

    @cached_property
    def flows(self) -> pl.DataFrame:
        """`region, inflow_mw, import_mw`."""
        inner = zip(self.case.rules.regions.names[1:])
        flows = self.by_period(["region"], inner, inflow_mw=self.dispatch.inflow_mw)
        limits = self.case.areas.interfaces.select("region", "hour_start", "import_mw")
        return (
            self.with_hours(flows)
            .join(limits, on=["region", "hour_start"], how="left", maintain_order="left")
            .select(*flows.columns, "import_mw")
        )

    @cached_property
    def storage(self) -> pl.DataFrame:
        """`resource, energy_mw`, and the `stored_mwh` as the period ends."""
        stores, energy = self.case.stores, self.dispatch.energy_mw
        gains = storage.gain_mwh(stores, energy, 1 / self.periods_per_hour)
        return self.by_period(
            ["resource"],
            zip(self.case.resources["resource"].gather(stores.units)),
            energy_mw=energy[stores.units],
            stored_mwh=stores.initial_mwh + gains.cumsum(axis=1),
        )

    @cached_property
    def starts(self) -> pl.Series:
        """Whether each row of `schedules` bears the cost of a start."""
        return self.schedules.select(starts=costs.STARTS.fill_null(False)).to_series()

    @cached_property
    def unit_costs(self) -> pl.DataFrame:
        schedules = self.with_hours(self.schedules.with_columns(self.starts))
        return costs.unit_costs(self.case, schedules, self.name)

    @cached_property
    def costs(self) -> pl.DataFrame:
        """By `hour_start`: the `production_cost` as offered, its parts, and the `shortage_cost`."""
        short = self.with_hours(self._shortages().filter(pl.col("short_mw") > 0))
        return costs.hourly_costs(self.case, self.unit_costs, short, self.periods_per_hour)

    def _shortages(self) -> pl.DataFrame:
        return self._priced(self.dispatch.short_mw, self.dispatch.short_price)

    def _priced(self, short_mw: Floats, price: Floats) -> pl.DataFrame:
        rows = [("",)] * (short_mw.size // self.periods.height)
        price = np.broadcast_to(price, short_mw.shape)
        return self.by_period(["step"], rows, short_mw=short_mw, price=price)

    def exactly_met_notices(self) -> list[Notice]:
        """A price is the cost of one more MW, which may be a shortage that has not yet begun."""
        found = self.dispatch
        prices = np.where(found.short_price > 0, found.short_price, np.nan).round(4)
        on_curve = (prices == found.shadow_price.round(4)[:, None]).any(axis=1)
        is_so = (on_curve & (found.short_mw.sum(axis=1).round(4) == 0)).any(axis=1)
        names = [" ".join(c) for c, so in zip(self.case.constraints, is_so, strict=True) if so]
        message = (
            f"In the {MARKET_NAMES[self.name].lower()} market, {some(names)} is at times met with"
            " nothing to spare. Both markets price the next MW, so it is then priced on its demand"
            " curve although it is not short."
        )
        return [Notice("exactly_met", message)] if names else []

    def by_period(
        self, names: list[str], keys: Iterable[tuple[str, ...]], **columns: ArrayLike
    ) -> pl.DataFrame:
        """A row for each key and period. Each of `columns` has that shape."""
        labels = pl.DataFrame(list(keys), dict.fromkeys(names, pl.String), orient="row")
        rows = labels.join(self.periods.select(self.time), how="cross", maintain_order="left_right")
        return rows.hstack(quantities(columns))

    def with_hours(self, rows: pl.DataFrame) -> pl.DataFrame:
        return rows.join(self.periods, on=self.time, maintain_order="left")


@dataclass(frozen=True, kw_only=True)
class RealTime(ClearedMarket):
    name: ClassVar[str] = "rt"
    periods_per_hour: ClassVar[int] = INTERVALS_PER_HOUR

    loads: pl.DataFrame
    """`participant, zone, region, interval_end, load_mw`, less any that was shed."""
    balance: pl.DataFrame
    """`interval_end, forecast_mw, load_mw`, the `imbalance_mw` that generation is short by, and the
    `shed_mw` of it. The neighbors carry the rest."""
    carried_mw: Floats
    """These two are by region and interval."""
    derate_mw: Floats
    overload_mw: Floats
    """These two are by interface and step of its demand curve."""
    overload_price: Floats
    outlooks: pl.DataFrame
    """`run_at, interval_end, region, requirement, short_mw`: what each look-ahead run expected."""
    changes: Mapping[str, pl.DataFrame]
    pickups: pl.DataFrame
    """`start, end, lost_mw, large_event`."""
    outages: pl.DataFrame
    """These two are the tables as they were given or drawn."""
    load_errors: pl.DataFrame
    derated: pl.Series
    """These three have a value for each row of `schedules`."""
    added_starts: pl.Series
    """The starts that real time added to the day-ahead ones."""
    planned_starts: pl.Series

    @cached_property
    def starts(self) -> pl.Series:
        return (self.added_starts | self.planned_starts).alias("starts")

    @cached_property
    def flows(self) -> pl.DataFrame:
        """With each limit as it was derated, and the `overload_mw` beyond it, either way."""
        more = quantities({"cut": self.derate_mw[1:], "overload_mw": self.overload_mw.sum(axis=1)})
        limit = (pl.col("import_mw") - pl.col("cut")).clip(0).cast(QUANTITY)
        return super().flows.hstack(more).with_columns(limit).drop("cut")

    def _shortages(self) -> pl.DataFrame:
        """With load that was not met and interfaces that were exceeded."""
        unmet = self.balance["imbalance_mw"].cast(pl.Float64).to_numpy().clip(0)
        value = np.array(float(self.case.rules.number("lost_load.value")))
        overloads = self._priced(self.overload_mw, self.overload_price[..., None])
        return pl.concat([super()._shortages(), self._priced(unmet, value), overloads])


@dataclass(frozen=True, kw_only=True)
class Clearing(ClearedMarket):
    """The day-ahead market, with the real-time one if that has been cleared."""

    horizon: Horizon
    design: Builder
    notices: tuple[Notice, ...]
    real_time: RealTime | None = None

    @property
    def markets(self) -> tuple[ClearedMarket, ...]:
        return (self, self.real_time) if self.real_time else (self,)


def clear(case: ClearingCase, mip_gap: float = MIP_GAP, design: Builder = MarketModel) -> Clearing:
    """Clears the day-ahead market, under static requirements unless `design` has others."""
    model = design(day_ahead(case))
    solution = model.solve(mip_gap)
    dispatch, names = dispatch_of(model, solution), case.resources["resource"]
    ties = tie_notices(names, case.unit_ranks, dispatch.on, "committed")
    notices = [*case.notices, *model.notices, *ties]
    if solution.gap:
        message = f"The solver ran out of time. A better commitment may save {solution.gap:.2%}."
        notices.append(Notice("time_limit", message))
    cleared = Clearing(
        case=case, dispatch=dispatch, horizon=model.horizon, design=design, notices=()
    )
    return replace(cleared, notices=(*notices, *cleared.exactly_met_notices()))


def five_minutes(period: Period) -> pl.DataFrame:
    """`interval_end, hour_start`."""
    every = f"{INTERVAL_MINUTES}m"
    ends = pl.datetime_range(period.start, period.end, every, closed="right", eager=True)
    intervals = ends.cast(INSTANT).to_frame("interval_end")
    return intervals.with_columns(hour_start=hour_of(pl.col("interval_end")))


def quantities(columns: Mapping[str, ArrayLike]) -> pl.DataFrame:
    """Arrays of floats, flattened, as exact columns rounded half away from zero."""
    # The first rounding takes off the solver's noise, which would otherwise decide a half.
    scaled = {name: (np.ravel(values) * 10.0**_PLACES).round(4) for name, values in columns.items()}
    units = pl.all().round(0, mode="half_away_from_zero").cast(pl.Int64)
    return pl.DataFrame(scaled).select(from_units(units, _PLACES))
