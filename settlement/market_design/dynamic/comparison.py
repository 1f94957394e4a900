"""One market cleared under static requirements and under dynamic ones, and settled each time."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import polars as pl

from settlement.charges.result import Result
from settlement.core.bills import compare_bills
from settlement.core.exact import total
from settlement.core.findings import Notice
from settlement.market_design.bills import ancillary_lines
from settlement.market_design.clearing.case import ClearingCase
from settlement.market_design.clearing.outcome import Clearing, RealTime, clear
from settlement.market_design.clearing.real_time.market import RealTimeRun
from settlement.market_design.clearing.settlement_export import energy_bills, payments, settle
from settlement.market_design.clearing.shortfalls import shortfall_notices, shortfalls
from settlement.market_design.dynamic.equations import bounded_regions
from settlement.market_design.dynamic.model import DynamicDesign
from settlement.market_design.dynamic.requirements import DynamicRequirements, evaluate
from settlement.market_design.seeds import figure_changes
from settlement.market_design.solver import MIP_GAP
from settlement.system.progress import LOGGER

STATIC = "static"
_REPORTED_CASES = (("NYCA",), ("SENY",), ("NYCA", "SENY"))


@dataclass(frozen=True)
class RequirementComparison:
    """Each mapping is by the case's name, with the static case first and the widest last."""

    clearings: Mapping[str, Clearing]
    settled: Mapping[str, Result]
    dynamic: Mapping[str, DynamicRequirements]

    @property
    def notices(self) -> tuple[Notice, ...]:
        own = [notice for clearing in self.clearings.values() for notice in clearing.notices]
        for name in (STATIC, list(self.dynamic)[-1]):
            own += shortfall_notices(self.shortfalls[name], f" in the case “{name}”")
        return tuple(dict.fromkeys(own))

    @cached_property
    def shortfalls(self) -> dict[str, pl.DataFrame]:
        return {name: shortfalls(c, self.settled[name]) for name, c in self.clearings.items()}

    @property
    def real_time(self) -> dict[str, RealTime]:
        return {name: c.real_time for name, c in self.clearings.items() if c.real_time}

    def costs(self) -> pl.DataFrame:
        """`case, production_cost, change, shortage_cost, ancillary_payments, guarantees`, and the
        costs of any real time that was cleared."""
        rows = pl.DataFrame(
            {
                "case": name,
                "production_cost": total(clearing.costs["production_cost"]),
                "shortage_cost": total(clearing.costs["shortage_cost"]),
                "ancillary_payments": paid,
                "guarantees": guarantees,
            }
            | {
                f"rt_{cost}": total(market.costs[cost])
                for market in clearing.markets[1:]
                for cost in ("production_cost", "shortage_cost")
            }
            for name, clearing in self.clearings.items()
            for paid, guarantees in [payments(self.settled[name])]
        )
        cost = pl.col("production_cost")
        rows = rows.insert_column(2, (cost - cost.first()).alias("change"))
        if not self.real_time:
            return rows
        return rows.with_columns(
            rt_change=pl.col("rt_production_cost") - rows["rt_production_cost"][0]
        )

    def changes(self) -> pl.DataFrame:
        """Each case's change from the static one, in every cost and bill."""
        costs = self.costs().drop("change", "rt_change", strict=False)
        static, *others = costs.rename({"guarantees": "uplift"}).to_dicts()
        bills = {"ancillary_bill": self.bills(), "energy_bill": self.energy_bills()}
        return stacked(
            {
                row["case"]: figure_changes(
                    {name: row[name] - static[name] for name in row if name != "case"},
                    {name: rows.filter(case=row["case"]) for name, rows in bills.items()},
                )
                for row in others
            }
        )

    def bills(self, by: tuple[str, ...] = ("participant",)) -> pl.DataFrame:
        """Ancillary bills: `case`, the columns of `by`, and `before, after, change`."""
        return self._against_static(lambda name: ancillary_lines(self.settled[name]), by)

    def energy_bills(self) -> pl.DataFrame:
        return self._against_static(lambda n: energy_bills(self.clearings[n]), ("participant",))

    def _against_static(
        self, lines: Callable[[str], pl.DataFrame], by: tuple[str, ...]
    ) -> pl.DataFrame:
        static = lines(STATIC)
        return stacked({name: compare_bills(static, lines(name), by) for name in self.dynamic})


def compare(
    case: ClearingCase,
    regions: Collection[str] = (),
    real_time: RealTimeRun | None = None,
    mip_gap: float = MIP_GAP,
) -> RequirementComparison:
    """Static against dynamic in `regions`; with none, against the report's four cases."""
    # Every design is checked before any is solved, so that an error in one shows at once.
    designs = {name: DynamicDesign(case, chosen) for name, chosen in _cases(case, regions).items()}
    finish = real_time or (lambda clearing: clearing)
    LOGGER.info("Clearing with static requirements.")
    clearings, dynamic = {STATIC: finish(clear(case, mip_gap))}, {}
    for name, design in designs.items():
        LOGGER.info("Clearing with dynamic requirements: %s.", name)
        cleared, dynamic[name] = clear_dynamically(case, design, mip_gap)
        clearings[name] = finish(cleared)
    return RequirementComparison(
        clearings, {name: settle(c) for name, c in clearings.items()}, dynamic
    )


def clear_dynamically(
    case: ClearingCase, design: DynamicDesign, mip_gap: float = MIP_GAP
) -> tuple[Clearing, DynamicRequirements]:
    """The requirements are calculated again, exactly, from the schedule that was cleared."""
    cleared = clear(case, mip_gap, design)
    notices = (*cleared.notices, *design.findings.notices)
    found = evaluate(
        design.equations, cleared.schedules, case.inputs, case.areas, case.rules, notices
    )
    return replace(cleared, notices=notices), found


def stacked(by_case: Mapping[str, pl.DataFrame]) -> pl.DataFrame:
    """The cases' frames as one, with a first column of `case`."""
    return pl.concat(
        rows.select(pl.lit(name).alias("case"), pl.all()) for name, rows in by_case.items()
    )


def _cases(case: ClearingCase, regions: Collection[str]) -> dict[str, Collection[str]]:
    if regions:
        return {"+".join(regions): regions}
    every = set(bounded_regions(case.areas, case.rules))
    cases = {"+".join(chosen): chosen for chosen in _REPORTED_CASES if set(chosen) < every}
    return {**cases, "all": sorted(every)}
