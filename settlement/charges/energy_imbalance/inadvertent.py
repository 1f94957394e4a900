"""Inadvertent interchange with neighboring control areas (§5.2). It is repaid in kind, on-peak
for on-peak and off-peak for off-peak, so its accounts are in MWh and make no lines."""

from collections.abc import Iterable

import polars as pl

from schemas.columns import QUANTITY
from settlement.charges.month import Month
from settlement.core.holidays import nerc_holidays
from settlement.core.periods import MARKET_TIME_ZONE
from settlement.pricing.intervals import market_day
from settlement.rulebook.rules import Rules

REPORT = "inadvertent"
ACCOUNT = ("neighbour", "hours")


def report_accounts(month: Month) -> None:
    """Stores each account's movement in the month, and its `opening_mwh` where one is agreed.

    Balances are not carried from run to run, or a correction would make every later month stale.
    """
    if month.lacks("interchange", "no inadvertent interchange accounts are kept"):
        return
    on_peak = _is_on_peak(month.period.first_day.year, month.rules)
    agreed = pl.concat(
        month.inputs["inadvertent_balances"].select(
            "neighbour", hours=pl.lit(hours), opening_mwh=f"{hours}_mwh"
        )
        for hours in ("on_peak", "off_peak")
    )
    month.reports[REPORT] = (
        month.inputs["interchange"]
        .group_by(
            "neighbour",
            hours=pl.when(on_peak).then(pl.lit("on_peak")).otherwise(pl.lit("off_peak")),
        )
        .agg(
            inadvertent_mwh=(pl.col("actual_mwh") - pl.col("scheduled_mwh")).sum().cast(QUANTITY),
            payback_mwh=pl.col("payback_mwh").sum().cast(QUANTITY),
        )
        .join(agreed, on=ACCOUNT, how="left")
        .select(*ACCOUNT, "opening_mwh", "inadvertent_mwh", "payback_mwh")
        .sort(ACCOUNT)
    )


def with_balances(report: pl.DataFrame, earlier: Iterable[pl.DataFrame]) -> pl.DataFrame:
    """Carries each account forward from its last agreed balance; null if there is none.

    `earlier` gives the reports of the months before, latest first and with no gap.
    """
    moved = pl.col("inadvertent_mwh") + pl.col("payback_mwh")
    accounts = report.with_columns(moved_since=pl.lit(0, QUANTITY))
    for before in earlier:
        if not accounts["opening_mwh"].has_nulls():
            break
        then = before.select(*ACCOUNT, opened_then="opening_mwh", moved_then=moved)
        since = pl.col("moved_since") + pl.col("moved_then")
        accounts = (
            accounts.join(then, on=ACCOUNT, how="left", maintain_order="left")
            .with_columns(
                moved_since=since,
                opening_mwh=pl.coalesce("opening_mwh", since + pl.col("opened_then")),
            )
            .drop("opened_then", "moved_then")
        )
    return accounts.drop("moved_since").with_columns(closing_mwh=pl.col("opening_mwh") + moved)


def _is_on_peak(year: int, rules: Rules) -> pl.Expr:
    first, last = (int(rules.number(f"inadvertent.peak_{n}_hour")) for n in ("first", "last"))
    hour = pl.col("hour_start").dt.convert_time_zone(MARKET_TIME_ZONE).dt.hour()
    day = market_day("hour_start")
    return hour.is_between(first, last) & (day.dt.weekday() < 7) & ~day.is_in(nerc_holidays(year))
