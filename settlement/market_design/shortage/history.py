"""Past shadow prices, each with the demand curve that it was set under.

If a price in a demand response call lies on a step below the floor, that day is read as having had
no floor. It gets one only from an overlay that sets it.
"""

from decimal import Decimal
from pathlib import Path

import polars as pl

from schemas.columns import QUANTITY
from schemas.day import SCARCITY_EVENTS
from schemas.studies.shortage import CALLS
from settlement.core.errors import SettlementError
from settlement.core.findings import Findings
from settlement.core.inputs import Inputs
from settlement.core.periods import MARKET_TIME_ZONE, stamp
from settlement.market_design.shortage.curves import Curve, floored, shortage_at
from settlement.market_design.tables import read_file
from settlement.pricing import cascade
from settlement.pricing.cascade import Constraint
from settlement.pricing.clearing import shadow_prices
from settlement.pricing.intervals import TIME_COLUMNS, during, hour_of, market_day
from settlement.rulebook.rules import Rules

FLOOR = "shortages.demand_response_floor"
FLOORED = ("NYCA", "total30")
CONSTRAINT = ("region", "requirement")
# An implied shadow price is what is left of up to four posted prices, each rounded to the cent.
_IMPLIED_TOLERANCE = Decimal("0.02")


def read_calls(file: Path) -> pl.DataFrame:
    """Demand response calls: `start, end`."""
    return read_file(file, CALLS)[CALLS.name]


def tolerance_of(inputs: Inputs, market: str) -> Decimal:
    return Decimal(0) if inputs[f"{market}_shadow_prices"].height else _IMPLIED_TOLERANCE


def curve_of(
    rules: Rules, constraint: Constraint, with_floor: bool, tier_mw: Decimal = Decimal(0)
) -> Curve:
    curve = rules.tiered_curve(*constraint, tier_mw)
    return floored(curve, rules.number(FLOOR)) if with_floor else curve


def past_prices(
    inputs: Inputs, market: str, rules: Rules, calls: pl.DataFrame | None, findings: Findings
) -> pl.DataFrame:
    """`time, region, requirement, shadow_price, for_movement, tier_mw, in_call, floored`.

    `shadow_price` is what met the demand curve, so regulation's includes a part `for_movement`.
    `tier_mw` is the second tier that the requirement had in that hour.

    `in_call` marks NYCA's real-time 30-minute price during a demand response call: one of `calls`,
    or a scarcity event. `floored` is whether its curve then had the floor.
    """
    if not inputs[f"{market}_shadow_prices"].height:
        _require_outer_regions(inputs, market, rules)
    spans = [inputs["events"].select("kind", "start", "end")]
    if calls is not None:
        spans.append(calls.select(pl.lit(SCARCITY_EVENTS[0]).alias("kind"), "start", "end"))
    in_call = pl.all_horizontal(
        pl.lit(market == "rt"),
        pl.col("region") == FLOORED[0],
        pl.col("requirement") == FLOORED[1],
        during(pl.concat(spans), SCARCITY_EVENTS, pl.col("time")),
    )
    prices = (
        cascade.with_curve_price(shadow_prices(inputs, market, rules), rules)
        .drop_nulls("curve_price")
        .with_columns(
            shadow_price="curve_price",
            for_movement=pl.col("curve_price") - pl.col("shadow_price"),
            tier_mw=second_tier_mw(market, rules),
            in_call=in_call,
        )
        .drop("curve_price")
    )

    # A price on a step that the floor would have raised shows that the day had no floor.
    plain, tolerance = curve_of(rules, FLOORED, False), tolerance_of(inputs, market)
    below_floor = [
        price
        for price in prices.filter("in_call")["shadow_price"].unique()
        if (shortage := shortage_at(plain, price, tolerance))
        and shortage.on_step
        and shortage.step_price < rules.number(FLOOR)
    ]
    if below_floor:
        findings.notice(
            "no_floor",
            "Some prices during demand response calls lie on a step below the floor. Those days"
            " are read as having had no floor.",
        )
    is_below = pl.col("shadow_price").is_in(pl.Series(below_floor, dtype=QUANTITY).implode())
    had_none = (is_below & pl.col("in_call")).any().over(market_day(hour_of(pl.col("time"))))
    return prices.with_columns(floored=pl.col("in_call") & ~had_none)


def second_tier_mw(market: str, rules: Rules) -> pl.Expr:
    """For a row's `region`, `requirement` and `time`."""
    hour = pl.col("time") if market == "da" else hour_of(pl.col("time"))
    clock_hour = hour.dt.convert_time_zone(MARKET_TIME_ZONE).dt.hour()
    tiers = {
        f"{region} {requirement} {each}": megawatts
        for region, requirement in rules.demand_curves
        for each in range(24)
        if (megawatts := rules.second_tier_mw(region, requirement, each))
    }
    if not tiers:
        return pl.lit(0, QUANTITY)
    key = pl.format("{} {} {}", *CONSTRAINT, clock_hour)
    return key.replace_strict(tiers, default=0, return_dtype=QUANTITY)


def _require_outer_regions(inputs: Inputs, market: str, rules: Rules) -> None:
    """Without an outer region's posted price, its shortage would be put down to an inner one."""
    name = f"{market}_posted_prices"
    gaps = cascade.outer_gaps(inputs[name].rename({TIME_COLUMNS[market]: "time"}), rules)
    for time, _, outer in gaps.head(1).iter_rows():
        raise SettlementError(
            f"The shadow prices of {outer} cannot be calculated at {stamp(time)}. Add a row to"
            f" {name} for one of zones {', '.join(rules.regions.own_zones(outer))}."
        )
