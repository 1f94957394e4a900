"""Counts shortages by requirement and demand curve step, and finds those that persist."""

from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from itertools import groupby

import polars as pl

from schemas.columns import QUANTITY
from settlement.core.errors import SettlementError
from settlement.core.exact import divide, whole_sum
from settlement.core.findings import Findings, Notice, some
from settlement.core.inputs import Inputs
from settlement.core.periods import MARKET_TIME_ZONE, ONE_HOUR, Period
from settlement.market_design.shortage.curves import shortage_at
from settlement.market_design.shortage.days import PRICE_TABLES, PastDay
from settlement.market_design.shortage.history import (
    CONSTRAINT,
    curve_of,
    past_prices,
    tolerance_of,
)
from settlement.pricing.intervals import (
    SECONDS_PER_HOUR,
    TIME_COLUMNS,
    hour_of,
    market_day,
    price_table,
)
from settlement.rulebook.rules import Rules

REQUIREMENT = ("market", *CONSTRAINT)
_DISTINCT = (*CONSTRAINT, "shadow_price", "floored", "tier_mw")
_STEP = pl.Schema({"step": pl.Int64(), "step_price": QUANTITY, "on_step": pl.Boolean()})
_MARKETS = {"da": "day-ahead", "rt": "real-time"}


@dataclass(frozen=True, kw_only=True)
class Shortages:
    period: Period
    coverage: pl.DataFrame
    """`market, days, intervals`: how much history was found."""
    intervals: pl.DataFrame
    """A row for each requirement that is short in an hour or interval, with its step."""
    by_requirement: pl.DataFrame
    by_step: pl.DataFrame
    runs: pl.DataFrame
    """The persistent shortages."""
    persistent_intervals: int
    notices: tuple[Notice, ...]


def study_shortages(
    days: Iterable[PastDay], period: Period, calls: pl.DataFrame | None = None
) -> Shortages:
    """A requirement is short when its shadow price reaches its demand curve's first step."""
    findings, all_stamps, all_short = Findings(), [], []
    # Days with the same rules and the same kinds of price are worked on together.
    for (rules, _), alike in groupby(days, lambda day: (day.rules, _tables_given(day))):
        inputs = _joined(list(alike), period, findings)
        for market in TIME_COLUMNS:
            if inputs[price_table(inputs, market)].height:
                all_stamps.append(stamps := _stamps(inputs, market, rules))
                short = _short(inputs, market, rules, calls, findings)
                all_short.append(stamps.join(short, on="time").drop("time"))
    if not all_stamps:
        raise SettlementError(f"No shadow or posted prices were found for {period}.")

    stamps = pl.concat(all_stamps)
    _review_gaps(stamps, period, findings)
    coverage = stamps.group_by("market").agg(days=pl.col("day").n_unique(), intervals=pl.len())
    intervals = pl.concat(all_short).sort(*REQUIREMENT, "end")
    persistent = int(rules.number("shortages.persistent_intervals"))
    runs = _runs(intervals).filter(pl.col("intervals") >= persistent)
    return Shortages(
        period=period,
        coverage=coverage.sort("market"),
        intervals=intervals,
        by_requirement=_by_requirement(intervals, coverage, runs),
        by_step=intervals.group_by(*REQUIREMENT, "in_call", "step", "step_price")
        .agg(intervals=pl.len(), on_step=pl.col("on_step").sum(), hours=_hours())
        .sort(*REQUIREMENT, "in_call", "step_price", "step"),
        runs=runs,
        persistent_intervals=persistent,
        notices=tuple(dict.fromkeys(findings.notices)),
    )


def _tables_given(day: PastDay) -> list[str]:
    return [name for name in PRICE_TABLES if day.inputs[name].height]


def _joined(days: list[PastDay], period: Period, findings: Findings) -> Inputs:
    findings.notices += [notice for day in days for notice in day.inputs.notices]
    tables = {name: pl.concat(day.inputs[name] for day in days) for name in PRICE_TABLES}
    events = pl.concat(day.inputs["events"] for day in days).unique()
    return Inputs(period, tables | {"events": events})


def _stamps(inputs: Inputs, market: str, rules: Rules) -> pl.DataFrame:
    """`market, day, time, start, end`. After a gap in the prices, an interval's start is null."""
    time = pl.col("time")
    stamps = inputs[price_table(inputs, market)].select(
        time=pl.col(TIME_COLUMNS[market]).unique().sort()
    )
    if market == "da":
        day, start, end = market_day(time), time, time + ONE_HOUR
    else:
        day, end = market_day(hour_of(time)), time
        midnight = day.cast(pl.Datetime).dt.replace_time_zone(MARKET_TIME_ZONE)
        before = pl.max_horizontal(time.shift(), midnight.dt.convert_time_zone("UTC"))
        longest = int(rules.number("intervals.longest_seconds"))
        start = pl.when((time - before).dt.total_seconds() <= longest).then(before)
    return stamps.select(market=pl.lit(market), day=day, time=time, start=start, end=end)


def _short(
    inputs: Inputs, market: str, rules: Rules, calls: pl.DataFrame | None, findings: Findings
) -> pl.DataFrame:
    prices = past_prices(inputs, market, rules, calls, findings)
    distinct, tolerance = prices.select(_DISTINCT).unique(), tolerance_of(inputs, market)
    if tolerance:
        findings.notice(
            "implied_prices",
            "Shadow prices are implied by posted prices, to within two cents. Long Island's own"
            " shortages cannot be seen, as its own prices are not posted.",
        )
    if unknown := sorted(set(distinct["region"]) - set(rules.regions.names)):
        raise SettlementError(
            f"The shadow prices name {some(unknown)}, which the rules in effect have no region for."
            " Correct the name, or add the region with --rules."
        )
    found = []
    for row in distinct.iter_rows():
        region, requirement, price, has_floor, tier_mw = row
        curve = curve_of(rules, (region, requirement), has_floor, tier_mw)
        if at := shortage_at(curve, price, tolerance):
            found.append((*row, at.step, at.step_price, at.on_step))
    steps = pl.DataFrame(found, {**distinct.schema, **_STEP}, orient="row")
    return prices.join(steps, on=_DISTINCT).drop("floored", "tier_mw", "for_movement")


def _review_gaps(stamps: pl.DataFrame, period: Period, findings: Findings) -> None:
    for (market,), rows in stamps.sort("market", "end").group_by("market", maintain_order=True):
        covered = (pl.col("end") - pl.col("start")).sum()
        lengths = dict(rows.group_by("day").agg(covered).iter_rows())
        gaps: dict[str, list[date]] = {"missing": [], "incomplete": []}
        for day in map(Period.day, period.days):
            if (length := lengths.get(day.first_day)) != day.end - day.start:
                gaps["missing" if length is None else "incomplete"].append(day.first_day)
        for kind, days in gaps.items():
            if days:
                findings.notice(
                    f"{kind}_prices",
                    f"The {_MARKETS[market]} prices are {kind} for {some(list(map(str, days)))}."
                    " What is absent is not counted, and ends any run.",
                )


def _hours() -> pl.Expr:
    """Null if the length of any interval is unknown."""
    seconds = (pl.col("end") - pl.col("start")).dt.total_seconds()
    return divide(whole_sum(seconds), SECONDS_PER_HOUR, 2)


def _runs(intervals: pl.DataFrame) -> pl.DataFrame:
    follows = (pl.col("start") == pl.col("end").shift().over(REQUIREMENT)).fill_null(False)
    return (
        intervals.with_columns(run=(~follows).cum_sum())
        .group_by(*REQUIREMENT, "run", maintain_order=True)
        .agg(
            start=pl.col("start").first(),
            end=pl.col("end").last(),
            intervals=pl.len(),
            hours=_hours(),
            highest_step_price=pl.col("step_price").max(),
            in_call=pl.col("in_call").any(),
        )
        .drop("run")
    )


def _by_requirement(
    intervals: pl.DataFrame, coverage: pl.DataFrame, runs: pl.DataFrame
) -> pl.DataFrame:
    persistent = runs.group_by(REQUIREMENT).agg(
        runs=pl.len(), longest_run=pl.col("intervals").max()
    )
    return (
        intervals.group_by(REQUIREMENT)
        .agg(intervals=pl.len(), hours=_hours(), highest_price=pl.col("shadow_price").max())
        .join(coverage.select("market", priced="intervals"), on="market")
        .with_columns(percent_of_intervals=divide(pl.col("intervals") * 100, "priced", 2))
        .drop("priced")
        .join(persistent, on=REQUIREMENT, how="left")
        .with_columns(pl.col("runs").fill_null(0))
        .sort("intervals", *REQUIREMENT, descending=[True, False, False, False])
    )
