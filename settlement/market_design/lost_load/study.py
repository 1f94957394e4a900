"""A MW of reserve is worth the value of lost load × the probability that it is needed."""

import math
from dataclasses import dataclass
from datetime import date
from decimal import Decimal

import numpy as np
import polars as pl

from schemas.studies.shortage import VALUED_REQUIREMENTS
from settlement.core.errors import SettlementError
from settlement.core.exact import divide, times
from settlement.core.findings import show
from settlement.market_design.arrays import Floats
from settlement.market_design.lost_load.convolution import convolved_lolp
from settlement.market_design.lost_load.monte_carlo import simulated_lolp
from settlement.market_design.lost_load.risks import Risks, read_risks
from settlement.market_design.tables import Given
from settlement.rulebook.loader import Overlay, load_rules
from settlement.rulebook.rules import Rules

DRAWS = 1_000_000
STEP_MW = 100
_LARGEST_REQUIREMENT_MW = 20_000


@dataclass(frozen=True, kw_only=True)
class DemandCurves:
    day: date
    rules: Rules
    risks: Risks
    voll: Decimal
    draws: int
    seed: int
    required_mw: dict[str, int]
    lolp: pl.DataFrame
    """`requirement, reserve_mw, simulated, convolved, value`, for every whole MW."""
    steps: pl.DataFrame
    """`requirement, from_short_mw, to_short_mw, price`: the curve below each requirement."""

    @property
    def largest_gap(self) -> float:
        """Between the simulated probability and the convolved one."""
        return float(np.abs((self.lolp["simulated"] - self.lolp["convolved"]).to_numpy()).max())

    def overlay(self) -> str:
        """The curves as a TOML rules overlay."""
        lines = [
            f"# Demand curves from a value of lost load of ${show(self.voll)}/MWh:"
            f" {self.draws:,} draws, seed {self.seed}.",
            "",
            "[requirements.static.NYCA]",
            *(f"{name} = {mw}" for name, mw in self.required_mw.items()),
            "",
            "[demand_curves.NYCA]",
        ]
        for name in self.required_mw:
            *closed, (_, top) = self.steps.filter(requirement=name)["to_short_mw", "price"].rows()
            lines += [
                f"{name} = [",
                *(f"    {{ short_mw = {mw}, price = {price} }}," for mw, price in closed),
                f"    {{ price = {top} }},",
                "]",
            ]
        return "\n".join(lines) + "\n"


def study_demand_curve(
    day: date,
    given: Given,
    overlay: Overlay = None,
    *,
    voll: int | None = None,
    draws: int = DRAWS,
    seed: int = 1,
    step_mw: int = STEP_MW,
) -> DemandCurves:
    """`day` chooses the requirements, and the curves to compare with."""
    if draws < 1 or step_mw < 1 or seed < 0:
        raise SettlementError("The draws and the step must be at least 1, and the seed at least 0.")
    rules = load_rules(day, overlay)
    if voll is not None:
        rules = load_rules(day, {"lost_load": {"value": voll}}, base=rules)
    value = rules.number("lost_load.value")
    risks = read_risks(given, rules.number("lost_load.outage_recovery_hours"))
    required = {name: _required_mw(rules, name) for name in VALUED_REQUIREMENTS}
    most_mw = max(required.values()) * 5 // 4
    simulated = simulated_lolp(risks, most_mw, draws, seed)
    convolved = convolved_lolp(risks, most_mw)

    def above_minimum(lolp: Floats) -> Floats:
        certain = np.ones(int(rules.number("lost_load.minimum_reserve_mw")))
        return np.concatenate([certain, lolp])[: len(lolp)]

    lolp = pl.concat(
        pl.DataFrame(
            {
                "requirement": name,
                "reserve_mw": np.arange(most_mw + 1),
                "simulated": above_minimum(simulated[name]),
                "convolved": above_minimum(convolved[name]),
            }
        )
        for name in required
    )
    # From the whole number of draws, so that prices are exact.
    worth = times((pl.col("simulated") * draws).round().cast(pl.Int64), value)
    valued = lolp.with_columns(worth_of_draws=worth)
    return DemandCurves(
        day=day,
        rules=rules,
        risks=risks,
        voll=value,
        draws=draws,
        seed=seed,
        required_mw=required,
        lolp=lolp.with_columns(value=divide(worth, draws, 2)),
        steps=pl.concat(
            _steps(valued.filter(requirement=n), mw, step_mw, draws) for n, mw in required.items()
        ),
    )


def _required_mw(rules: Rules, requirement: str) -> int:
    mw = math.ceil(rules.by_requirement("requirements.static.NYCA")[requirement])
    if not 0 < mw <= _LARGEST_REQUIREMENT_MW:
        raise SettlementError(
            f"NYCA's {requirement} requirement must be from 1 to {_LARGEST_REQUIREMENT_MW:,} MW."
        )
    return mw


def _steps(lolp: pl.DataFrame, required_mw: int, step_mw: int, draws: int) -> pl.DataFrame:
    """Each step is priced at the mean value of its MW. Neighbors with one price are merged."""
    short = pl.col("short_mw")
    return (
        lolp.with_columns(short_mw=required_mw - pl.col("reserve_mw"))
        .filter(short > 0)
        .group_by("requirement", step=(short - 1) // step_mw)
        .agg(low=short.min() - 1, high=short.max(), worth=pl.sum("worth_of_draws"))
        .with_columns(price=divide("worth", times(pl.col("high") - pl.col("low"), draws), 2))
        .group_by("requirement", "price")
        .agg(from_short_mw=pl.col("low").min(), to_short_mw=pl.col("high").max())
        .select("requirement", "from_short_mw", "to_short_mw", "price")
        .sort("from_short_mw")
    )
