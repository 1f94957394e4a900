"""A what-if from offers: each day is cleared under both sets of rules, so schedules move too."""

from collections.abc import Iterator

import polars as pl

from settlement.core.bills import compare_bills
from settlement.core.periods import Period
from settlement.market_design.clearing import handover
from settlement.market_design.clearing.case import make_case
from settlement.market_design.clearing.outcome import Clearing, clear
from settlement.market_design.clearing.reading import read_inputs
from settlement.market_design.shortage.history import CONSTRAINT
from settlement.market_design.shortage.what_if import DayComparison
from settlement.market_design.tables import Given
from settlement.rulebook.loader import Overlay, load_rules


def has_offers(given: Given, period: Period) -> bool:
    return "unit_offers" in read_inputs(period.first_day, given)


def cleared_again(
    given: Given, period: Period, overlay: Overlay, base: Overlay = None
) -> Iterator[DayComparison]:
    for day in period.days:
        inputs, rules = read_inputs(day, given), load_rules(day, base)
        before = clear(make_case(inputs, rules))
        after = clear(make_case(inputs, load_rules(day, overlay, base=rules)))
        energy = compare_bills(handover.energy_bills(before), handover.energy_bills(after))
        tables = {
            "costs": pl.concat([_costs(before, "before"), _costs(after, "after")]),
            "energy_bills": energy.select(pl.lit(day).alias("day"), pl.all()),
            "short_mw": _changes(before, after, "short_mw"),
        }
        yield DayComparison(
            handover.settle(before),
            handover.settle(after),
            _changes(before, after, "shadow_price"),
            (*before.notices, *after.notices),
            tables,
        )


def _costs(clearing: Clearing, case: str) -> pl.DataFrame:
    return clearing.costs.select(pl.lit(case).alias("case"), pl.all())


def _changes(before: Clearing, after: Clearing, column: str) -> pl.DataFrame:
    """A requirement that one side lacks has no price and no shortage there."""
    key = ["time", *CONSTRAINT]
    old, new = (
        side.constraints.select(pl.col("hour_start").alias("time"), *CONSTRAINT, **{name: column})
        for name, side in (("before", before), ("after", after))
    )
    return (
        old.join(new, on=key, how="full", coalesce=True)
        .select(pl.lit("da").alias("market"), *key, pl.col("before", "after").fill_null(0))
        .filter(pl.col("before") != pl.col("after"))
        .sort(key)
    )
