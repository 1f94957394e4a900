"""A market to clear: its tables checked, and laid out hour by hour."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import polars as pl

from settlement.core.findings import MADE_UP_NOTICE, Findings, Notice
from settlement.core.inputs import Inputs
from settlement.core.periods import Period
from settlement.market_design.clearing import areas, offers
from settlement.market_design.clearing.areas import Areas
from settlement.rulebook.rules import Rules


@dataclass(frozen=True, kw_only=True)
class Case:
    inputs: Inputs
    rules: Rules
    areas: Areas
    offers: pl.DataFrame
    """`unit_offers` for every resource and hour, in that order, with the resource's own columns."""
    steps: pl.DataFrame
    """`resource, hour_start, from_mw, up_to_mw, price`."""
    notices: tuple[Notice, ...]

    @property
    def period(self) -> Period:
        return self.inputs.period

    @cached_property
    def hours(self) -> Sequence[datetime]:
        return self.period.hours

    @property
    def is_made_up(self) -> bool:
        return any(notice.code == MADE_UP_NOTICE.code for notice in self.notices)

    @property
    def resources(self) -> pl.DataFrame:
        """In the order of the model's units, each with its innermost `region`."""
        return self.areas.resources


def make_case(inputs: Inputs, rules: Rules) -> Case:
    """Refuses the tables with every fault found, by file and row."""
    findings = Findings(notices=list(inputs.notices))
    places = areas.make_areas(inputs, rules, findings, also_needs=("unit_offers", "energy_offers"))
    steps = offers.hourly_steps(inputs, findings)
    unit_offers = offers.hourly_offers(inputs, steps, findings)
    findings.raise_problems(inputs.period)
    if places.requirements.filter(requirement="regulation").is_empty():
        message = "No regulation is bought: `requirements` has no row for it."
        findings.notice("no_regulation_requirement", message)
    return Case(
        inputs=inputs,
        rules=rules,
        areas=places,
        offers=unit_offers,
        steps=steps.select("resource", "hour_start", "from_mw", "up_to_mw", "price"),
        notices=tuple(findings.notices),
    )
