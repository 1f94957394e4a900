"""One market cleared under static requirements and under dynamic ones, and settled each time."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace

import polars as pl

from settlement.charges.result import Result
from settlement.core.bills import compare_bills
from settlement.core.exact import total
from settlement.core.findings import Notice
from settlement.market_design.clearing.case import Case
from settlement.market_design.clearing.handover import energy_bills, settle
from settlement.market_design.clearing.model import MarketModel
from settlement.market_design.clearing.outcome import Clearing, outcome
from settlement.market_design.clearing.requirements import CONSTRAINT_HOUR
from settlement.market_design.dynamic.equations import bounded_regions
from settlement.market_design.dynamic.model import DynamicModel, cap_sources
from settlement.market_design.dynamic.requirements import DynamicRequirements, evaluate
from settlement.market_design.solver import MIP_GAP

STATIC = "static"
_REPORTED_CASES = (("NYCA",), ("SENY",), ("NYCA", "SENY"))


@dataclass(frozen=True)
class Comparison:
    """Each mapping is by the case's name, with the static case first and the widest last."""

    clearings: Mapping[str, Clearing]
    settled: Mapping[str, Result]
    dynamic: Mapping[str, DynamicRequirements]

    @property
    def notices(self) -> tuple[Notice, ...]:
        return tuple(dict.fromkeys(n for c in self.clearings.values() for n in c.notices))

    def costs(self) -> pl.DataFrame:
        """`case, production_cost, change, shortage_cost, ancillary_payments`."""
        rows = pl.DataFrame(
            {
                "case": name,
                "production_cost": total(clearing.costs["production_cost"]),
                "shortage_cost": total(clearing.costs["shortage_cost"]),
                "ancillary_payments": total(lines.filter(pl.col("resource") != "")["amount"]),
            }
            for name, clearing in self.clearings.items()
            for lines in [self.settled[name].lines]
        )
        cost = pl.col("production_cost")
        return rows.insert_column(2, (cost - cost.first()).alias("change"))

    def bills(self, by: tuple[str, ...] = ("participant",)) -> pl.DataFrame:
        """Ancillary bills: `case`, the columns of `by`, and `before, after, change`."""
        return self._against_static(lambda name: self.settled[name].lines, by)

    def energy_bills(self) -> pl.DataFrame:
        return self._against_static(lambda n: energy_bills(self.clearings[n]), ("participant",))

    def _against_static(
        self, lines: Callable[[str], pl.DataFrame], by: tuple[str, ...]
    ) -> pl.DataFrame:
        static = lines(STATIC)
        return stacked({name: compare_bills(static, lines(name), by) for name in self.dynamic})


def compare(
    case: Case,
    regions: Collection[str] = (),
    mip_gap: float = MIP_GAP,
    progress: Callable[[str], None] = lambda _: None,
) -> Comparison:
    """Static against dynamic in `regions`; with none, against the report's four cases."""
    # Every model is built before any is solved, so that a fault in one shows at once.
    models = {name: DynamicModel(case, chosen) for name, chosen in _cases(case, regions).items()}
    static = MarketModel(case)
    cap_sources(static)
    progress("Clearing with static requirements.")
    clearings, dynamic = {STATIC: outcome(static, static.program.solve(mip_gap))}, {}
    for name, model in models.items():
        progress(f"Clearing with dynamic requirements: {name}.")
        clearings[name], dynamic[name] = clear_dynamically(model, mip_gap)
    return Comparison(clearings, {name: settle(c) for name, c in clearings.items()}, dynamic)


def clear_dynamically(
    model: DynamicModel, mip_gap: float = MIP_GAP
) -> tuple[Clearing, DynamicRequirements]:
    """The requirements are worked out again, exactly, from the schedule that was cleared."""
    case, cleared = model.case, outcome(model, model.program.solve(mip_gap))
    notices = (*cleared.notices, *model.findings.notices)
    found = evaluate(
        model.equations, cleared.schedules, case.inputs, case.areas, case.rules, notices
    )
    constraints = cleared.constraints.update(
        found.requirements.select(*CONSTRAINT_HOUR, "required_mw"), on=CONSTRAINT_HOUR
    )
    return replace(cleared, constraints=constraints, notices=notices), found


def stacked(by_case: Mapping[str, pl.DataFrame]) -> pl.DataFrame:
    """The cases' frames as one, with a first column of `case`."""
    return pl.concat(
        rows.select(pl.lit(name).alias("case"), pl.all()) for name, rows in by_case.items()
    )


def _cases(case: Case, regions: Collection[str]) -> dict[str, Collection[str]]:
    if regions:
        return {"+".join(regions): regions}
    every = set(bounded_regions(case.areas, case.rules))
    cases = {"+".join(chosen): chosen for chosen in _REPORTED_CASES if set(chosen) < every}
    return {**cases, "all": sorted(every)}
