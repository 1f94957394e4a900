"""The sample market in a tight season: more shortages, and a demand response call each Friday."""

from collections.abc import Iterator
from dataclasses import replace
from datetime import UTC, date, datetime, time, timedelta

import polars as pl

from schemas.studies.shortage import CALLS
from settlement.core.findings import SAMPLE_NOTICE
from settlement.core.periods import NEW_YORK, Period
from settlement.market_design.shortage.days import PastDay, priced_days, whole_days
from settlement.market_design.shortage.history import CONSTRAINT, FLOORED
from settlement.rulebook.loader import Overlay, load_rules
from settlement.sample.clock import make_clock
from settlement.sample.day import day_tables
from settlement.sample.market import SampleMarket, make_market
from settlement.sample.prices import shadow_prices

_RESOURCES, _FRIDAY = 30, 4
# How many times a day each requirement runs short, on average.
_EPISODES = {
    FLOORED: 0.9,
    ("NYCA", "regulation"): 1.2,
    ("EAST", "spin"): 0.8,
    ("LI", "total30"): 0.6,
    ("EAST", "total10"): 0.1,
}


def sample_days(period: Period, overlay: Overlay, *, prices_only: bool) -> Iterator[PastDay]:
    market = make_market(_RESOURCES, seed=1)
    for day in period.days:
        if prices_only:
            tables = shadow_prices(market, make_clock(market, day), load_rules(day))
        else:
            tables = day_tables(market, day) | {
                "participants": market.participants,
                "resources": market.fleet,
            }
        tables["rt_shadow_prices"] = _with_shortages(tables["rt_shadow_prices"], market, day)
        for past in (priced_days if prices_only else whole_days)(tables, Period.day(day), overlay):
            yield replace(past, inputs=replace(past.inputs, notices=(SAMPLE_NOTICE,)))


def sample_calls(period: Period) -> pl.DataFrame:
    calls = [_call(day) for day in period.days if day.weekday() == _FRIDAY]
    return pl.DataFrame(calls, CALLS.empty().schema, orient="row")


def _call(day: date) -> tuple[datetime, datetime]:
    start = datetime.combine(day, time(15), NEW_YORK).astimezone(UTC)
    return start, start + timedelta(hours=2)


def _with_shortages(prices: pl.DataFrame, market: SampleMarket, day: date) -> pl.DataFrame:
    """The call's prices have no floor, so that a what-if can show what one does."""
    random, rules = market.random("shortages", day), load_rules(day)
    stamps = prices["interval_end"].unique().sort()
    episodes = [
        (constraint, stamps.slice(int(random.normal(0.68, 0.08) * len(stamps)), length))
        for constraint, rate in _EPISODES.items()
        for length in random.geometric(0.3, random.poisson(rate))
    ]
    if day.weekday() == _FRIDAY:
        episodes.append((FLOORED, stamps.filter(stamps.is_between(*_call(day), closed="right"))))
    rows = [
        (end, *constraint, float(curve[min(random.geometric(0.6), len(curve)) - 1].price))
        for constraint, ends in episodes
        for curve in [rules.demand_curves[constraint]]
        for end in ends
    ]
    short = pl.DataFrame(rows, prices.schema, orient="row")
    # Regulation's step is met by its capacity price and its movement together.
    multiplier = float(rules.number("regulation.movement_multiplier"))
    movement = prices.filter(requirement="movement").select(
        "interval_end",
        pl.col("requirement").replace("movement", "regulation"),
        for_movement=pl.col("shadow_price") * multiplier,
    )
    short = (
        short.join(movement, ["interval_end", "requirement"], "left", maintain_order="left")
        .with_columns((pl.col("shadow_price") - pl.col("for_movement").fill_null(0)).round(2))
        .drop("for_movement")
    )
    return pl.concat([prices, short]).unique(["interval_end", *CONSTRAINT], keep="last")
