"""A market day, laid out for the charges: each resource's schedules beside its prices."""

from collections.abc import Callable
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property

import polars as pl

from schemas.catalog import SCHEDULES, TABLES
from schemas.day import PICKUP_EVENTS
from settlement.charges.worksheet import Worksheet
from settlement.core.inputs import Inputs
from settlement.core.periods import MARKET_TIME_ZONE
from settlement.pricing.buses import at_bus_prices
from settlement.pricing.cascade import PRICE_COLUMNS
from settlement.pricing.intervals import during, intervals_of
from settlement.rulebook.rules import CAPACITY_PRODUCTS


@dataclass(kw_only=True)
class Day(Worksheet):
    prices: pl.DataFrame
    opening_surplus: Decimal
    closing_surplus: Decimal
    not_made: dict[str, list[str]] = field(default_factory=dict)
    """The optional inputs that each family of charges lacked."""

    def lacks(self, charges: str, *needs: str) -> bool:
        """Whether any of these tables, or columns of the schedules, is absent. If so it is noted
        against `charges`."""
        missing = [need for need in needs if not self.is_given(need)]
        if missing:
            self.wants(*missing)
            noted = self.not_made.setdefault(charges, [])
            noted += [need for need in missing if need not in noted]
        return bool(missing)

    def is_given(self, need: str) -> bool:
        """Whether the day has this table or column for any resource, even one left out here."""
        return self.holds(self.inputs, need)

    @staticmethod
    def holds(inputs: Inputs, need: str) -> bool:
        """Whether a table has any row, or a column of the schedules any value."""
        if need in TABLES:
            return not inputs[need].is_empty()
        return any(inputs[name][need].count() for name in SCHEDULES if need in TABLES[name].columns)

    def across_resources(self, report: str, work: Callable[["Day"], pl.DataFrame]) -> pl.DataFrame:
        """Work in which one resource's line depends on the others' rows. It is stored as `report`,
        from which `explain` takes it."""
        self.reports[report] = work(self)
        return self.reports[report]

    @cached_property
    def resources(self) -> pl.DataFrame:
        """The `resources` table, with the `location` whose price each is paid, unless its bus
        has reserve prices of its own."""
        return self.inputs["resources"].with_columns(location=pl.coalesce("pocket", "zone"))

    @cached_property
    def intervals(self) -> pl.DataFrame:
        """`interval_end, period_start, seconds, suspended`; `period_start` is the hour's."""
        suspended = during(self.inputs["events"], PICKUP_EVENTS, pl.col("interval_end"))
        intervals = intervals_of(self.inputs).rename({"hour_start": "period_start"})
        return intervals.with_columns(suspended=suspended)

    @cached_property
    def day_ahead(self) -> pl.DataFrame:
        """A row per `da_schedules` row, with `da_<product>_mw` and `da_<product>_price`."""
        rows = self._awards.join(self._owners, on="resource").join(
            self._prices("da", "period_start"), on=["period_start", "location"]
        )
        return at_bus_prices(rows, self.inputs, "da", "period_start")

    @cached_property
    def real_time(self) -> pl.DataFrame:
        """A row per `rt_schedules` row, in order of resource and time, with its interval, both
        markets' MW, the real-time prices and `da_regulation_price`."""
        schedules = self.inputs["rt_schedules"].rename(
            {f"{product}_mw": f"rt_{product}_mw" for product in CAPACITY_PRODUCTS}
        )
        hour = ["period_start", "location"]
        intervals = self.intervals.join(self._prices("rt", "interval_end"), on="interval_end").join(
            self._prices("da", "period_start").select(*hour, "da_regulation_price"), on=hour
        )
        # With no day-ahead row there is no award. An empty energy_mw in a row stays unknown.
        has_row = pl.col("da_spin_mw").is_not_null()
        no_award = (
            pl.when(has_row).then(f"da_{product}_mw").otherwise(0)
            for product in (*CAPACITY_PRODUCTS, "energy")
        )
        # A join copies every column of both sides, and this is the largest frame of a run. So
        # only the keys are joined, and the rest is put beside them.
        keys = schedules.select("resource", "interval_end")
        owners = matching(keys.select("resource"), self._owners)
        priced = matching(keys.select("interval_end", owners["location"]), intervals)
        awards = matching(keys.select("resource", priced["period_start"]), self._awards)
        parts = [schedules, owners.drop("location"), priced, awards.with_columns(no_award)]
        rows = pl.DataFrame([column for part in parts for column in part])
        if priced["seconds"].has_nulls():  # no such interval, or no price there
            rows = rows.drop_nulls("seconds")
        return at_bus_prices(rows, self.inputs, "rt", "interval_end")

    def release_schedules(self) -> None:
        """Frees `day_ahead` and `real_time`, which are laid out again if they are asked for."""
        for name in ("day_ahead", "real_time"):
            vars(self).pop(name, None)

    def commitments(self, market: str) -> pl.DataFrame:
        """A row per resource and `period_start`. A day-ahead row applies in real time, with no
        further start, unless a real-time row replaces it."""
        rows = self.inputs["commitments"].rename({"hour_start": "period_start"})
        if rows.is_empty():
            return rows.drop("market")
        own = rows.filter(market=market)
        carried = rows.filter(market="da").join(own, on=["resource", "period_start"], how="anti")
        no_start = pl.lit(0, rows.schema["start_cost"])
        return pl.concat([own, carried.with_columns(start_cost=no_start)]).drop("market")

    def tell_owners_when(self, rows: pl.DataFrame, code: str, message: str) -> None:
        """A notice to each owner in `rows`, which have an `interval_end` or else are hours.

        `message` may name its `{resources}`, and `{where}` in the day the rows lie.
        """
        if rows.is_empty():
            return
        is_real_time = "interval_end" in rows.columns
        time = pl.col("interval_end" if is_real_time else "period_start")
        noun, verb = ("interval", "ending") if is_real_time else ("hour", "starting")
        count = time.n_unique()
        span = pl.when(count > 1).then(pl.format(f"{{}} {noun}s, the first", count))
        first = time.min().dt.convert_time_zone(MARKET_TIME_ZONE).dt.to_string("%FT%T%:z")
        where = pl.format(f"{{}} {verb} {{}}", span.otherwise(pl.lit(f"the {noun}")), first)
        self.tell_each_owner_once(rows, code, message, where=where)

    @property
    def _owners(self) -> pl.DataFrame:
        return self.resources.select("resource", "participant", "location")

    @property
    def _awards(self) -> pl.DataFrame:
        megawatts = {f"da_{name}_mw": f"{name}_mw" for name in (*CAPACITY_PRODUCTS, "energy")}
        return self.inputs["da_schedules"].select(
            "resource", period_start="hour_start", **megawatts
        )

    def _prices(self, market: str, time: str) -> pl.DataFrame:
        return self.prices.filter("paid", market=market).select(
            pl.col("time").alias(time),
            "location",
            *(pl.col(product).alias(f"{market}_{product}_price") for product in PRICE_COLUMNS),
        )


def matching(keys: pl.DataFrame, table: pl.DataFrame) -> pl.DataFrame:
    """For each row of `keys` in turn, the other columns of its row in `table`, or nulls."""
    joined = keys.lazy().join(table.lazy(), keys.columns, "left", maintain_order="left")
    return joined.drop(keys.columns).collect(engine="in-memory")
