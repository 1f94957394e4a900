"""Settles days twice, as they were and under a rules overlay, and compares the bills."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal

import polars as pl

from schemas.columns import MONEY
from settlement.charges.result import Result
from settlement.core.bills import compare_bills
from settlement.core.findings import SAMPLE_NOTICE, Findings, Notice
from settlement.core.periods import Period
from settlement.market_design.shortage.days import PastDay
from settlement.market_design.shortage.repricing import repriced_day
from settlement.pipeline.calculation import compute_day
from settlement.rulebook.loader import Overlay, load_rules
from settlement.rulebook.rules import Rules

_TOTAL = ("day", "participant", "charge")
_RULE_COLUMNS = ("rule", "unit", "before", "after")
# Notices that bear on the comparison. The rest are the day's own, and `settle` shows them.
_RELEVANT = (
    SAMPLE_NOTICE.code,
    "no_floor",
    "not_made",
    "no_loads",
    "time_limit",
    "zonal_demand",
    "short_offer",
    "seeded",
    "no_surprises",
    "imbalance",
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
        return self.totals.group_by(columns).agg(sums).sort(columns)


def with_fixed_schedules(
    days: Iterable[PastDay], overlay: Overlay, calls: pl.DataFrame | None = None
) -> Iterator[DayComparison]:
    """`days` follow one another, and each side carries its own regulation surplus through them."""
    surplus: tuple[Decimal | None, Decimal | None] | None = None
    for past in days:
        opening, opening_after = surplus or (past.opening_surplus, past.opening_surplus)
        rules, findings = load_rules(past.day, overlay, base=past.rules), Findings()
        inputs, changes = repriced_day(past, rules, calls, findings)
        before = compute_day(past.inputs, past.rules, opening)
        after = compute_day(inputs, rules, opening_after)
        surplus = before.closing_surplus, after.closing_surplus
        notices = (*past.inputs.notices, *findings.notices, *after.notices)
        yield DayComparison(before, after, changes, notices)


def study_what_if(comparisons: Iterable[DayComparison]) -> WhatIf:
    """Keeps only each day's totals, so a long period needs no more memory than a day."""
    totals, prices, notices, days = [], [], [], []
    rule_changes: dict[tuple[str, ...], date] = {}
    clearing: dict[str, list[pl.DataFrame]] = {}
    for found in comparisons:
        days.append(day := found.before.period.first_day)
        before, after = (side.lines.with_columns(day=day) for side in (found.before, found.after))
        totals.append(compare_bills(before, after, by=_TOTAL))
        prices.append(found.price_changes)
        notices += [notice for notice in found.notices if notice.code in _RELEVANT]
        for change in _rule_changes(found.before.rules, found.after.rules):
            rule_changes.setdefault(change, day)
        for name, rows in found.clearing.items():
            clearing.setdefault(name, []).append(rows)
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
    for name, rule in sorted(after.by_name.items()):
        if (was := before.by_name.get(name)) != rule:
            yield name, rule.unit, was.shown if was else "", rule.shown
