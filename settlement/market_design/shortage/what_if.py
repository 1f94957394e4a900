"""Settles days twice, as they were and under a rules overlay, and compares the bills."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal

import polars as pl

from schemas.columns import MONEY
from settlement.charges import uplift
from settlement.charges.registry import CHARGES
from settlement.charges.result import Result
from settlement.core.bills import compare_bills
from settlement.core.exact import total
from settlement.core.findings import SAMPLE_NOTICE, Findings, Notice
from settlement.core.periods import Period
from settlement.market_design.bills import IS_PARTICIPANT, ancillary_lines
from settlement.market_design.seeds import figure_changes
from settlement.market_design.shortage.days import PastDay
from settlement.market_design.shortage.overlay_notices import (
    WatchedRules,
    idle_rules_notice,
    lowered_curves,
    overlaid,
    rules_that_acted,
)
from settlement.market_design.shortage.repricing import repriced_day
from settlement.pipeline.calculation import compute_day
from settlement.rulebook.loader import Overlay, load_rules
from settlement.rulebook.rules import Rules
from settlement.system.progress import LOGGER

_TOTAL = ("day", "participant", "charge")
_RULE_COLUMNS = ("rule", "unit", "before", "after")
# Notices that affect the comparison. The rest are the day's own, and `settle` shows them.
_RELEVANT = (
    *(SAMPLE_NOTICE.code, "no_floor", "not_made", "no_loads", "time_limit", "zonal_demand"),
    *("short_offer", "seeded", "no_surprises", "imbalance", "load_shed", "overload", "no_effect"),
    *("exactly_met", "stacked_reserves", "disqualified", "bus_prices_held"),
)
_NO_CHANGE = (
    "The overlay changed no ancillary bill, because nothing on these days depends on what it sets."
    " For example, a demand curve acts only where its requirement is short."
)
_IS_UPLIFT = pl.col("charge").is_in(
    [n for n, charge in CHARGES.items() if charge.pool == uplift.POOL]
)


@dataclass(frozen=True)
class DayComparison:
    before: Result
    after: Result
    price_changes: pl.DataFrame
    notices: tuple[Notice, ...]
    clearing: dict[str, pl.DataFrame] = field(default_factory=dict)
    """Further tables, for a day that was cleared again."""


@dataclass(frozen=True, kw_only=True)
class WhatIf:
    period: Period
    rule_changes: pl.DataFrame
    """`rule, unit, before, after, first_day`."""
    price_changes: pl.DataFrame
    """`market, time, region, requirement, before, after`; with fixed schedules, `at_most` too."""
    totals: pl.DataFrame
    """`day, participant, charge, before, after, change`."""
    closing_surplus: tuple[Decimal, Decimal]
    clearing: dict[str, pl.DataFrame]
    """Empty when schedules were held fixed."""
    notices: tuple[Notice, ...]

    def by(self, *columns: str) -> pl.DataFrame:
        """The totals by `participant` (the bills), by `charge` or by `day`."""
        sums = pl.col("before", "after", "change").sum().cast(MONEY)
        rows = self.totals.group_by(columns).agg(sums).sort(columns)
        if columns != ("participant",):
            return rows
        is_shown = IS_PARTICIPANT | (pl.col("before") != 0) | (pl.col("after") != 0)
        return rows.filter(is_shown).sort(~IS_PARTICIPANT, maintain_order=True)

    def changes(self) -> pl.DataFrame:
        """In each cost and bill of days that were cleared again in both markets."""
        cost = {
            f"{prefix}{name}": total(rows.filter(case="after")[name])
            - total(rows.filter(case="before")[name])
            for prefix in ("", "rt_")
            for rows in [self.clearing[f"{prefix}costs"]]
            for name in ("production_cost", "shortage_cost")
        }
        bills = {"ancillary_bill": self.by("participant"), "energy_bill": self.energy_bills()}
        return figure_changes(cost, bills)

    def energy_bills(self) -> pl.DataFrame:
        return (
            self.clearing["energy_bills"]
            .drop("day")
            .group_by("participant")
            .sum()
            .sort("participant")
        )


def watched(day: date, overlay: Overlay, base: Rules) -> Rules:
    """The rules under the overlay, which remember whether each was read."""
    return Rules(WatchedRules(load_rules(day, overlay, base=base)))


def with_fixed_schedules(
    days: Iterable[PastDay], overlay: Overlay, calls: pl.DataFrame | None = None
) -> Iterator[DayComparison]:
    """`days` follow one another, and each side carries its own regulation surplus through them."""
    surplus: tuple[Decimal | None, Decimal | None] | None = None
    for past in days:
        opening, opening_after = surplus or (past.opening_surplus, past.opening_surplus)
        rules, findings = watched(past.day, overlay, past.rules), Findings()
        inputs, changes = repriced_day(past, rules, calls, findings)
        before = compute_day(past.inputs, past.rules, opening)
        after = compute_day(inputs, rules, opening_after)
        if changes.height and past.inputs["commitments"].height:
            # Uplift sets reserve prices against LBMPs, which cannot move here. Calculated from one
            # without the other, it would pay for a margin that no unit lost.
            held = compute_day(past.inputs, rules, opening_after).lines.filter(_IS_UPLIFT)
            after = replace(after, lines=pl.concat([after.lines.filter(~_IS_UPLIFT), held]))
        surplus = before.closing_surplus, after.closing_surplus
        notices = (*past.inputs.notices, *findings.notices, *after.notices)
        yield DayComparison(before, after, changes, notices)


def study_what_if(comparisons: Iterable[DayComparison]) -> WhatIf:
    """Keeps only each day's totals, so a long period needs no more memory than a day."""
    totals, prices, notices, days = [], [], [], []
    rule_changes: dict[tuple[str, ...], date] = {}
    clearing: dict[str, list[pl.DataFrame]] = {}
    acted: set[str] = set()
    for found in comparisons:
        days.append(day := found.before.period.first_day)
        before, after = (
            ancillary_lines(side).with_columns(day=day) for side in (found.before, found.after)
        )
        totals.append(compare_bills(before, after, by=_TOTAL))
        LOGGER.info("Compared %s.", day)
        prices.append(found.price_changes)
        notices += [notice for notice in found.notices if notice.code in _RELEVANT]
        notices += lowered_curves(found.before.rules, found.after.rules)
        acted |= rules_that_acted(found.before.rules, found.after.rules)
        for change in _rule_changes(found.before.rules, found.after.rules):
            rule_changes.setdefault(change, day)
        for name, rows in found.clearing.items():
            clearing.setdefault(name, []).append(rows)
    if idle := sorted({name for name, *_ in rule_changes} - acted):
        notices.append(idle_rules_notice(idle))
    has_moved = any((rows["change"] != 0).any() for rows in totals)
    if not has_moved and not any(notice.code == "no_effect" for notice in notices):
        notices.append(Notice("no_effect", _NO_CHANGE))
    return WhatIf(
        period=Period(days[0], days[-1]),
        rule_changes=pl.DataFrame(
            [(*change, day) for change, day in rule_changes.items()],
            dict.fromkeys(_RULE_COLUMNS, pl.String) | {"first_day": pl.Date},
            orient="row",
        ),
        price_changes=pl.concat(prices),
        totals=pl.concat(totals),
        closing_surplus=(found.before.closing_surplus, found.after.closing_surplus),
        clearing={name: pl.concat(parts) for name, parts in clearing.items()},
        notices=tuple(dict.fromkeys(notices)),
    )


def _rule_changes(before: Rules, after: Rules) -> Iterator[tuple[str, ...]]:
    for name, rule in overlaid(before, after).items():
        was = before.by_name.get(name)
        yield name, rule.unit, was.shown if was else "", rule.shown
