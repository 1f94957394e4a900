"""A market to clear: its tables checked, and laid out hour by hour."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from functools import cached_property

import numpy as np
import polars as pl
from numpy.typing import NDArray

from settlement.core.findings import SAMPLE_NOTICE, Findings, Notice
from settlement.core.inputs import Inputs
from settlement.core.periods import Period
from settlement.market_design.clearing import areas, offers, tie_breaking
from settlement.market_design.clearing.areas import Areas
from settlement.market_design.solver import INFINITY, Floats
from settlement.pricing.cascade import Constraint, constraints_met
from settlement.rulebook.rules import CAPACITY_PRODUCTS, Rules


@dataclass(frozen=True)
class Stores:
    """The units that store energy. Each figure is a column, with a row for each of them."""

    units: NDArray[np.intp]
    energy_mwh: Floats
    efficiency: Floats
    initial_mwh: Floats
    final_mwh: Floats


@dataclass(frozen=True, kw_only=True)
class ClearingCase:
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
    def is_sample(self) -> bool:
        return any(notice.code == SAMPLE_NOTICE.code for notice in self.notices)

    @property
    def resources(self) -> pl.DataFrame:
        """In the order of the model's units, each with its innermost `region`."""
        return self.areas.resources

    @cached_property
    def constraints(self) -> list[Constraint]:
        """Every requirement that an award can count toward."""
        met = (
            constraint
            for region in self.rules.regions.names
            for product in CAPACITY_PRODUCTS
            for constraint in constraints_met(product, region, self.rules)
        )
        return list(dict.fromkeys(met))

    @property
    def caps_sources(self) -> bool:
        """Setting the cap's size in an overlay turns it on too."""
        size = self.rules.by_name["requirements.largest_source_mw"]
        return self.rules.flag("clearing.caps_largest_source") or size.is_overlaid

    @cached_property
    def real_time_steps(self) -> pl.DataFrame:
        """`steps`, with those at which reserve above an energy offer is activated."""
        added = offers.activation_steps(self.offers, self.steps, self.rules)
        return pl.concat([self.steps, added], how="vertical_relaxed").sort(
            *offers.UNIT_HOUR, "up_to_mw"
        )

    @cached_property
    def unit_regions(self) -> NDArray[np.intp]:
        """Each unit's place in the rulebook's regions."""
        return np.array(list(map(self.rules.regions.names.index, self.resources["region"])), int)

    @cached_property
    def unit_ranks(self) -> NDArray[np.intp]:
        """The same only for units that nothing but a name tells apart."""
        hourly = (self.offers, self.steps)
        return tie_breaking.unit_ranks(self.resources, hourly, self.areas.demand, self.inputs)

    @cached_property
    def loss_mw(self) -> Floats:
        """The most that each unit can lose at once, if it has stated that."""
        stated = self.resources.join(
            self.inputs["largest_losses"], on="resource", how="left", maintain_order="left"
        )
        return np.nan_to_num(_floats(stated["largest_loss_mw"]), nan=INFINITY)

    @cached_property
    def stores(self) -> Stores:
        rows = (
            self.resources.with_row_index("unit")
            .join(self.inputs["storage"], on="resource", maintain_order="left")
            .with_columns(pl.col("final_mwh").fill_null(pl.col("initial_mwh")))
        )
        figures = rows.select("energy_mwh", "efficiency", "initial_mwh", "final_mwh")
        return Stores(rows["unit"].to_numpy().astype(int), *(_floats(c)[:, None] for c in figures))


def make_case(inputs: Inputs, rules: Rules) -> ClearingCase:
    """Rejects the tables with every problem found, by file and row."""
    findings = Findings(notices=list(inputs.notices))
    places = areas.make_areas(inputs, rules, findings, also_needs=("unit_offers", "energy_offers"))
    steps = offers.hourly_steps(inputs, findings)
    unit_offers = offers.hourly_offers(inputs, steps, rules, findings)
    findings.raise_problems(inputs.period)
    if places.requirements.filter(requirement="regulation").is_empty():
        message = "No regulation is bought: `requirements` has no row for it."
        findings.notice("no_regulation_requirement", message)
    reserves = places.requirements.filter(pl.col("requirement") != "regulation")
    if (reserves["required_mw"] > 0).any():
        offers.note_missing_availability(unit_offers, findings)
    return ClearingCase(
        inputs=inputs,
        rules=rules,
        areas=places,
        offers=unit_offers,
        steps=steps.select("resource", "hour_start", "from_mw", "up_to_mw", "price"),
        notices=tuple(findings.notices),
    )


def _floats(column: pl.Series) -> Floats:
    return column.cast(pl.Float64).to_numpy()
