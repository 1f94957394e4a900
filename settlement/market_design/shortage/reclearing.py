"""A what-if from offers: each day is cleared under both sets of rules, so schedules move too."""

from collections.abc import Callable, Iterator
from datetime import date

import polars as pl

from settlement.core.bills import compare_bills
from settlement.core.inputs import Inputs
from settlement.core.periods import Period
from settlement.market_design.clearing import settlement_export
from settlement.market_design.clearing.case import make_case
from settlement.market_design.clearing.outcome import ClearedMarket, Clearing, clear
from settlement.market_design.clearing.reading import read_inputs
from settlement.market_design.clearing.real_time.market import Afterwards
from settlement.market_design.shortage.history import CONSTRAINT
from settlement.market_design.shortage.what_if import DayComparison
from settlement.market_design.tables import Given
from settlement.rulebook.loader import Overlay, load_rules
from settlement.rulebook.rules import Rules

InputsOf = Callable[[date, Rules], Inputs]


def has_offers(given: Given, period: Period) -> bool:
    return "unit_offers" in read_inputs(period.first_day, given)


def cleared_again(
    given: Given | InputsOf,
    period: Period,
    overlay: Overlay,
    base: Overlay = None,
    real_time: Afterwards | None = None,
) -> Iterator[DayComparison]:
    """Both sides meet the same load errors and outages."""
    for day in period.days:
        rules = load_rules(day, base)
        inputs = given(day, rules) if callable(given) else read_inputs(day, given)
        cases = [make_case(inputs, r) for r in (rules, load_rules(day, overlay, base=rules))]
        before, after = (real_time(clear(case)) if real_time else clear(case) for case in cases)
        energy = compare_bills(
            settlement_export.energy_bills(before), settlement_export.energy_bills(after)
        )
        tables = {
            "costs": _costs(before, after),
            "energy_bills": energy.select(pl.lit(day).alias("day"), pl.all()),
            "short_mw": _changes(before, after, "short_mw"),
        }
        if before.real_time and after.real_time:
            tables["rt_costs"] = _costs(before.real_time, after.real_time)
        yield DayComparison(
            settlement_export.settle(before),
            settlement_export.settle(after),
            _changes(before, after, "shadow_price"),
            (*before.notices, *after.notices),
            tables,
        )


def _costs(before: ClearedMarket, after: ClearedMarket) -> pl.DataFrame:
    return pl.concat(
        side.costs.select(pl.lit(name).alias("case"), pl.all())
        for name, side in (("before", before), ("after", after))
    )


def _changes(before: Clearing, after: Clearing, column: str) -> pl.DataFrame:
    """A requirement that one side lacks has no price and no shortage there."""
    key = ["market", "time", *CONSTRAINT]
    old, new = (
        pl.concat(
            each.constraints.select(
                *CONSTRAINT, market=pl.lit(each.name), time=each.time, **{name: column}
            )
            for each in side.markets
        )
        for name, side in (("before", before), ("after", after))
    )
    return (
        old.join(new, on=key, how="full", coalesce=True)
        .select(*key, pl.col("before", "after").fill_null(0))
        .filter(pl.col("before") != pl.col("after"))
        .sort(key)
    )
