"""A day's prices under other demand curves, with every schedule held as it was.

A higher requirement or second tier deepens each shortage by as much. The movement price and its
multiplier are held too, so regulation's capacity price takes all of a change, down to 0. A posted
price moves by the change in its cascade.
"""

from dataclasses import replace
from decimal import Decimal

import polars as pl

from schemas.bus_prices import BUS_PRICES
from schemas.columns import INSTANT, QUANTITY
from settlement.core.findings import Findings
from settlement.core.inputs import Inputs
from settlement.market_design.shortage.curves import reprice
from settlement.market_design.shortage.days import PastDay
from settlement.market_design.shortage.history import (
    CONSTRAINT,
    FLOOR,
    curve_of,
    past_prices,
    second_tier_mw,
    tolerance_of,
)
from settlement.pricing import cascade
from settlement.pricing.cascade import PRICE_COLUMNS, Constraint
from settlement.pricing.intervals import TIME_COLUMNS, price_table
from settlement.rulebook.rules import Rules

_DISTINCT = (*CONSTRAINT, "shadow_price", "in_call", "floored", "tier_mw", "new_tier_mw")
_PRICING_RULES = ("demand_curves.", "regions.", "products.", "requirements.", FLOOR)
_CHANGES = pl.Schema(
    {"market": pl.String(), "time": INSTANT, "region": pl.String(), "requirement": pl.String()}
    | dict.fromkeys(("before", "after", "at_most"), QUANTITY)
)


def repriced_day(
    past: PastDay, rules: Rules, calls: pl.DataFrame | None, findings: Findings
) -> tuple[Inputs, pl.DataFrame]:
    """The day's inputs under `rules`, and the shadow prices that change or might."""
    changed = (name for name, rule in rules.by_name.items() if rule != past.rules.by_name.get(name))
    if not any(name.startswith(_PRICING_RULES) for name in changed):
        return past.inputs, _CHANGES.to_frame()
    if any(past.inputs[name].height for name in BUS_PRICES.values()):
        message = "Reserve prices given by bus are paid as they were, whatever the curves."
        findings.notice("bus_prices_held", message)
    tables, changes = dict(past.inputs.tables), []
    for market, time in TIME_COLUMNS.items():
        prices = _repriced(past, market, rules, calls, findings)
        moves = (pl.col("after") != pl.col("before")) | (pl.col("at_most") != pl.col("before"))
        changes.append(prices.filter(moves).with_columns(market=pl.lit(market))[_CHANGES.names()])
        name = price_table(past.inputs, market)
        given = tables[name].rename({time: "time"})
        if "shadow_price" in given:
            moved = given.update(_shadow(prices, "after"), ["time", *CONSTRAINT], "full")
            # Posted prices beside them are only compared with them, and are now out of date.
            tables.pop(f"{market}_posted_prices", None)
        else:
            moved = _moved_posted(given, prices, past.rules, rules)
        tables[name] = moved.rename({"time": time})
    origins = {name: rows for name, rows in past.inputs.origins.items() if name in tables}
    return replace(past.inputs, tables=tables, origins=origins), pl.concat(changes)


def _repriced(
    past: PastDay, market: str, rules: Rules, calls: pl.DataFrame | None, findings: Findings
) -> pl.DataFrame:
    prices = past_prices(past.inputs, market, past.rules, calls, findings)
    prices = prices.with_columns(new_tier_mw=second_tier_mw(market, rules))
    distinct, tolerance = prices.select(_DISTINCT).unique(), tolerance_of(past.inputs, market)
    # A day that had no floor gets one only from an overlay that asks for it.
    sets_floor = rules.by_name[FLOOR] != past.rules.by_name[FLOOR]
    ranges = []
    for (
        region,
        requirement,
        price,
        in_call,
        had_floor,
        tier_mw,
        new_tier_mw,
    ) in distinct.iter_rows():
        constraint = (region, requirement)
        old = curve_of(past.rules, constraint, had_floor, tier_mw)
        new = curve_of(rules, constraint, had_floor or (in_call and sets_floor), new_tier_mw)
        added_mw = _required(rules, constraint) - _required(past.rules, constraint)
        ranges.append(reprice(price, old, new, tolerance, added_mw + new_tier_mw - tier_mw))
    bounds = pl.DataFrame(ranges, {"after": QUANTITY, "at_most": QUANTITY}, orient="row")
    return prices.join(distinct.hstack(bounds), on=_DISTINCT, maintain_order="left").select(
        "time",
        *CONSTRAINT,
        pl.col("shadow_price").alias("before"),
        "after",
        "at_most",
        "for_movement",
    )


def _required(rules: Rules, constraint: Constraint) -> Decimal:
    region, requirement = constraint
    return rules.by_requirement(f"requirements.static.{region}").get(requirement, Decimal(0))


def _shadow(prices: pl.DataFrame, column: str) -> pl.DataFrame:
    """The movement price stays as it was, so regulation's capacity price takes all the change."""
    apart = (pl.col(column) - pl.col("for_movement")).clip(0).cast(QUANTITY)
    return prices.select("time", *CONSTRAINT, shadow_price=apart)


def _moved_posted(
    posted: pl.DataFrame, prices: pl.DataFrame, old: Rules, new: Rules
) -> pl.DataFrame:
    """Each posted price moves as its cascade does, so one that broke the cascade still does."""

    def cascaded(column: str, rules: Rules) -> pl.DataFrame:
        regional = cascade.regional_prices(_shadow(prices, column), rules)
        paid = cascade.located_prices(regional, rules).filter("paid").rename({"location": "zone"})
        in_order = posted.select("time", "zone").join(
            paid, on=["time", "zone"], how="left", maintain_order="left"
        )
        return in_order.select(PRICE_COLUMNS)

    before, after = cascaded("before", old), cascaded("after", new)
    return posted.with_columns(
        (pl.col(name) + after[name] - before[name]).clip(0).cast(QUANTITY) for name in PRICE_COLUMNS
    )
