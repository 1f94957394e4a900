"""A month, laid out for the monthly charges."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from functools import cached_property

import polars as pl

from schemas.columns import INSTANT
from schemas.prices import RT_PRICES
from settlement.charges.worksheet import Worksheet, is_own_data
from settlement.core.findings import some
from settlement.core.inputs import Inputs
from settlement.core.periods import Period, hours_in
from settlement.pricing.intervals import holds_on, intervals_of

MONTHS_PER_YEAR = 12
RATE = pl.Decimal(18, 6)
WITHDRAWALS = ("load_mwh", "export_mwh", "wheel_mwh")

Earlier = Callable[[Period], pl.DataFrame | None]


def _unsettled(month: Period) -> None:
    return None


@dataclass(kw_only=True)
class Month(Worksheet):
    day_table: Callable[[date, str], pl.DataFrame]
    """An input table of one of the month's days, as its run stored it; empty if it had none."""
    day_report: Callable[[date, str], pl.DataFrame | None]
    """A report stored with the run of one of the month's days."""
    earlier_lines: Earlier = _unsettled
    """An earlier month's monthly lines, if it is settled. This month then depends on that one."""
    earlier_loads: Earlier = _unsettled
    """An earlier month's loads, if all its days are settled with them. Likewise."""
    _daily: dict[str, pl.DataFrame] = field(default_factory=dict)

    def daily(self, table: str) -> pl.DataFrame:
        """A day's table over the whole month, with each row's `day`."""
        if table not in self._daily:
            self._daily[table] = self.on_days(table, self.period.days)
        return self._daily[table]

    def on_days(self, table: str, days: Iterable[date]) -> pl.DataFrame:
        """As `daily`, for one or more of the days: bids and prices are large."""
        return pl.concat(self.day_table(day, table).with_columns(day=day) for day in days)

    def intervals(self, days: Iterable[date]) -> pl.DataFrame:
        """`day, interval_end, hour_start, seconds` for one or more of the days."""

        def of(day: date) -> pl.DataFrame:
            prices = Inputs(
                Period.day(day), {name: self.day_table(day, name) for name in RT_PRICES}
            )
            return intervals_of(prices).with_columns(day=day)

        return pl.concat(map(of, days))

    def days_with(self, tables: Iterable[str], days: Iterable[date], otherwise: str) -> list[date]:
        """Those of `days` that were settled with all of `tables`.

        A table that no day of the month has gets a notice. One that only some days lack is a gap.
        """
        whole = sorted(set(days))
        for table in tables:
            if not (lacking := [day for day in whole if self.day_table(day, table).is_empty()]):
                continue
            named = some(list(map(str, lacking)))
            if any(self.day_table(day, table).height for day in self.period.days):
                message = f"was given for some of the month's days, but not {named}."
                self.findings.reject(table, f"{message} Resettle those days with it.", absent=True)
            else:
                self.wants(table)
                message = f"There is no {table} table for {named}, so {otherwise} then."
                self.findings.notice(f"no_{table}", message)
            whole = [day for day in whole if day not in lacking]
        return whole

    def lacks(self, table: str, consequence: str) -> bool:
        """Whether the table has no rows, in which case a notice gives the consequence."""
        if is_empty := self.inputs[table].is_empty():
            self.wants(table)
            message = f"There are no {table} rows for {self.period}, so {consequence}."
            self.findings.notice(f"no_{table}", message)
        return is_empty

    def rate(self, name: str) -> Decimal | None:
        """The latest of `rates` in effect on the month's first day."""
        rows = self.inputs["rates"].filter(pl.col("valid_from") <= self.period.first_day, name=name)
        return rows.sort("valid_from")["value"][-1] if rows.height else None

    @property
    def start(self) -> pl.Expr:
        """The `period_start` of the month's lines."""
        return pl.lit(self.period.start, INSTANT)

    @cached_property
    def owners(self) -> pl.DataFrame:
        """`resource, day, participant, zone, ptid, hours`, for each day that a resource exists."""
        days = pl.DataFrame(
            {"day": self.period.days, "hours": [hours_in(Period.day(d)) for d in self.period.days]}
        )
        rows = self.inputs["resources"].join(days, how="cross")
        return rows.filter(holds_on(pl.col("day"))).select(
            "resource", "day", "participant", "zone", "ptid", "hours"
        )

    @property
    def loads(self) -> pl.DataFrame | None:
        """The month's hourly loads; None where its days were settled for suppliers only."""
        if self._loads is None:
            self.wants("loads")
        return self._loads

    @cached_property
    def _loads(self) -> pl.DataFrame | None:
        loads = self.daily("loads")
        if loads.is_empty():
            message = "The month's days have no loads, so only suppliers' lines are made."
            self.findings.notice("no_loads", message)
            return None
        if lacking := sorted(set(self.period.days) - set(loads["day"].unique())):
            self.findings.reject(
                "loads",
                f"was given for some of the month's days, but not {some(list(map(str, lacking)))}."
                " Resettle those days with their loads.",
                absent=True,
            )
        else:
            self._report_absent_loads(loads)
        return loads

    def _report_absent_loads(self, loads: pl.DataFrame) -> None:
        """A customer may join or leave in mid-month, but its day may also have been left out."""
        served = loads.filter(pl.col("load_mwh") > 0).select("participant").unique()
        days = loads.group_by("participant").agg(pl.col("day").unique())
        for participant, own in days.join(served, on="participant").sort("participant").rows():
            if absent := [str(day) for day in self.period.days if day not in own]:
                message = f"{participant} has no loads on {some(absent)}, so none is counted then."
                self.findings.notice("load_gap", message, participant)

    @property
    def is_whole_market(self) -> bool:
        return self.daily("market_totals").is_empty() and not is_own_data(self.inputs)


def withdrawals(loads: pl.DataFrame, counted: Iterable[str] = WITHDRAWALS) -> pl.DataFrame:
    """Each participant's total of each counted column of `loads`, and their sum as `quantity`."""
    totals = loads.group_by("participant").agg(pl.col(counted).sum()).sort("participant")
    return totals.with_columns(quantity=pl.sum_horizontal(counted))
