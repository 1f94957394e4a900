"""A what-if from offers: each day is cleared under both sets of rules, so schedules move too."""

from collections.abc import Callable, Iterator
from datetime import date

import polars as pl

from settlement.core.bills import compare_bills
from settlement.core.exact import divide
from settlement.core.inputs import Inputs
from settlement.core.periods import Period
from settlement.market_design.clearing import settlement_export
from settlement.market_design.clearing.case import make_case
from settlement.market_design.clearing.outcome import ClearedMarket, Clearing, clear
from settlement.market_design.clearing.reading import read_inputs
from settlement.market_design.clearing.real_time.market import RealTimeRun
from settlement.market_design.shortage.history import CONSTRAINT
from settlement.market_design.shortage.overlay_notices import replaced_requirements
from settlement.market_design.shortage.what_if import DayComparison, WhatIf, study_what_if, watched
from settlement.market_design.tables import Given
from settlement.rulebook.loader import Overlay, load_rules
from settlement.rulebook.rules import Rules

InputsOf = Callable[[date, Rules], Inputs]


def has_offers(given: Given, period: Period) -> bool:
    return "unit_offers" in read_inputs(period.first_day, given)


def what_if_cleared(
    given: Given | InputsOf,
    period: Period,
    overlay: Overlay,
    base: Overlay,
    real_time: RealTimeRun | None,
) -> WhatIf:
    return study_what_if(cleared_again(given, period, overlay, base, real_time))


def cleared_again(
    given: Given | InputsOf,
    period: Period,
    overlay: Overlay,
    base: Overlay = None,
    real_time: RealTimeRun | None = None,
) -> Iterator[DayComparison]:
    """Both sides meet the same load errors and outages."""
    for day in period.days:
        rules = load_rules(day, base)
        inputs = given(day, rules) if callable(given) else read_inputs(day, given)
        cases = [make_case(inputs, r) for r in (rules, watched(day, overlay, rules))]
        before, after = (real_time(clear(case)) if real_time else clear(case) for case in cases)
        energy = compare_bills(
            settlement_export.energy_bills(before), settlement_export.energy_bills(after)
        )
        tables = {
            "costs": _costs(before, after),
            "energy_bills": energy.select(pl.lit(day).alias("day"), pl.all()),
            "schedule_changes": _schedule_changes(before, after).select(
                pl.lit(day).alias("day"), pl.all()
            ),
            "short_mw": _changes(before, after, "short_mw"),
        }
        if before.real_time and after.real_time:
            tables["rt_costs"] = _costs(before.real_time, after.real_time)
        yield DayComparison(
            settlement_export.settle(before),
            settlement_export.settle(after),
            _changes(before, after, "shadow_price"),
            (
                *before.notices,
                *after.notices,
                *replaced_requirements(inputs, rules, cases[1].rules),
            ),
            tables,
        )


def _costs(before: ClearedMarket, after: ClearedMarket) -> pl.DataFrame:
    return pl.concat(
        side.costs.select(pl.lit(name).alias("case"), pl.all())
        for name, side in (("before", before), ("after", after))
    )


def _schedule_changes(before: Clearing, after: Clearing) -> pl.DataFrame:
    """Each unit's MWh of each product. `moved_mwh` counts every rise and fall, which may cancel."""
    changes = []
    for old, new in zip(before.markets, after.markets, strict=True):
        was, now = (
            side.schedules.drop("committed").unpivot(
                index=["resource", side.time], variable_name="product"
            )
            for side in (old, new)
        )
        was_mw, now_mw = pl.col("value"), pl.col("now")
        mw = {
            "before": was_mw,
            "after": now_mw,
            "change": now_mw - was_mw,
            "moved": (now_mw - was_mw).abs(),
        }
        changes.append(
            was.with_columns(now=now["value"])
            .group_by("resource", pl.col("product").str.strip_suffix("_mw"))
            .agg(
                divide(each.sum(), old.periods_per_hour, 2).alias(f"{n}_mwh")
                for n, each in mw.items()
            )
            .filter(pl.col("moved_mwh") > 0)
            .select(pl.lit(old.name).alias("market"), pl.all())
        )
    return pl.concat(changes).sort(-pl.col("moved_mwh"), "market", "resource", "product")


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
