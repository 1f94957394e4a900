"""The dynamic requirements that a given schedule makes, each with the contingency that binds."""

from collections.abc import Collection
from dataclasses import dataclass
from decimal import Decimal

import polars as pl

from schemas.columns import QUANTITY
from settlement.core.exact import rounded, times
from settlement.core.findings import Findings, Notice
from settlement.core.inputs import Inputs
from settlement.market_design.clearing.areas import Areas, area_totals, make_areas
from settlement.market_design.clearing.hourly import by_hour
from settlement.market_design.clearing.requirements import CONSTRAINT_HOUR, listed_regions
from settlement.market_design.dynamic import equations as eq
from settlement.market_design.dynamic.equations import AREA_HOUR
from settlement.rulebook.rules import Rules

# The clearing levels its largest sources, and rounding may leave them this far apart.
_TIE_MW = Decimal("0.001")
_MOST_SOURCES_NAMED = 3


@dataclass(frozen=True, kw_only=True)
class DynamicRequirements:
    requirements: pl.DataFrame
    """`region, requirement, hour_start, static_mw, required_mw`, and the `equations` and
    `contingency` that bind. Those two are null where nothing is required."""
    terms: pl.DataFrame
    """Every equation's calculation: `equation, contingency, source_mw, flow_mw, mw`, unfloored."""
    flows: pl.DataFrame
    """`region, hour_start, load_mw, energy_mw, flow_mw, headroom_mw`, and `exportable_mw`: the most
    reserve that counts outside a region whose exports are limited."""
    notices: tuple[Notice, ...]


def requirements_of_schedules(
    inputs: Inputs, rules: Rules, regions: Collection[str] = ()
) -> DynamicRequirements:
    """For the tables' `da_schedules`, in `regions` or else in every region that can be dynamic."""
    findings = Findings(notices=list(inputs.notices))
    areas = make_areas(inputs, rules, findings, also_needs=["da_schedules"])
    schedules = by_hour(inputs, "da_schedules", ["resource"], findings)
    if schedules.is_empty():
        findings.reject(inputs.files("da_schedules"), f"has no rows for {inputs.period}. Add them.")
    findings.reject_rows(
        schedules.filter(pl.col("energy_mw").is_null()),
        "energy_mw",
        "is empty, but an area's flow needs it. Fill it in, with 0 if there is no energy.",
    )
    findings.raise_problems(inputs.period)
    chosen = regions or eq.bounded_regions(areas, rules)
    equations = eq.hourly_equations(inputs, areas, rules, chosen, findings)
    return evaluate(equations, schedules, inputs, areas, rules, findings.notices)


def evaluate(
    equations: pl.DataFrame,
    schedules: pl.DataFrame,
    inputs: Inputs,
    areas: Areas,
    rules: Rules,
    notices: Collection[Notice] = (),
) -> DynamicRequirements:
    flows = _flows(equations, schedules, areas, rules)
    largest = _largest_sources(equations, schedules, eq.sources(inputs, areas, rules), rules)
    loses_source = pl.col("source_factor") > 0
    lost = pl.concat_str(
        pl.when(loses_source).then("source"), "lost_lines", separator=", and of ", ignore_nulls=True
    )
    # An area with nothing scheduled has no source to lose, and is short only of headroom.
    source_mw = pl.col("source_mw").fill_null(0)
    mw = times("source_factor", source_mw) + times("flow_factor", "flow_mw") + pl.col("offset_mw")
    terms = (
        equations.join(largest, on=CONSTRAINT_HOUR, how="left", maintain_order="left")
        .join(flows, on=AREA_HOUR, maintain_order="left")
        .select(
            *CONSTRAINT_HOUR,
            "equation",
            contingency=pl.when(lost != "")
            .then(pl.format("loss of {}", lost))
            .otherwise(pl.lit("flow above the normal limit")),
            source_mw=pl.when(loses_source).then(source_mw),
            flow_mw="flow_mw",
            mw=rounded(mw, 4),
        )
    )
    return DynamicRequirements(
        requirements=_most_limiting(terms, areas), terms=terms, flows=flows, notices=tuple(notices)
    )


def _flows(
    equations: pl.DataFrame, schedules: pl.DataFrame, areas: Areas, rules: Rules
) -> pl.DataFrame:
    """Equations 4 and 5."""
    located = schedules.join(areas.resources.select("resource", "region"), on="resource")
    output = area_totals(located, rules.regions, energy_mw=pl.col("energy_mw"))
    rows = equations.select(AREA_HOUR).unique(maintain_order=True)
    for more in (eq.area_loads(areas, rules), output, areas.interfaces):
        rows = rows.join(more, on=AREA_HOUR, how="left", maintain_order="left")
    is_inner = pl.col("region") != rules.regions.root
    is_limited = pl.col("region").is_in(listed_regions(rules, "dynamic_reserves.export_limited"))
    flow = pl.when(is_inner).then(pl.col("load_mw") - pl.col("energy_mw")).otherwise(0)
    return (
        # Demand has every hour, and a resource with no row has no schedule: a null is truly none.
        rows.with_columns(pl.col("load_mw", "energy_mw").fill_null(0))
        .with_columns(flow_mw=flow.cast(QUANTITY))
        .select(
            *AREA_HOUR,
            "load_mw",
            "energy_mw",
            "flow_mw",
            headroom_mw=(pl.col("import_mw") - pl.col("flow_mw")).cast(QUANTITY),
            exportable_mw=pl.when(is_limited).then(pl.col("flow_mw").clip(0)),
        )
    )


def _largest_sources(
    equations: pl.DataFrame, schedules: pl.DataFrame, sources: pl.DataFrame, rules: Rules
) -> pl.DataFrame:
    """`region, requirement, hour_start, source_mw`, and the `source` of that size, by name."""
    parts, size = [], pl.col("source_mw")
    for region, requirement in equations.select("region", "requirement").unique().iter_rows():
        awards = [f"{product}_mw" for product in eq.source_products(region, requirement, rules)]
        scheduled = pl.sum_horizontal("energy_mw", *awards)
        lost = times(pl.min_horizontal(scheduled, "largest_loss_mw"), "share")
        parts.append(
            sources.filter(region=region)
            .join(schedules, on="resource")
            .group_by(*AREA_HOUR, "source", "is_group")
            .agg(source_mw=rounded(lost.sum(), 4))
            .with_columns(requirement=pl.lit(requirement))
        )
    if not parts:
        return equations.select(CONSTRAINT_HOUR).with_columns(
            source_mw=pl.lit(None, QUANTITY), source=pl.lit(None, pl.String)
        )
    names, unnamed = pl.col("source"), pl.col("source").list.len().cast(int) - _MOST_SOURCES_NAMED
    return (
        pl.concat(parts)
        .filter(size > 0, size >= size.max().over(CONSTRAINT_HOUR) - _TIE_MW)
        .group_by(CONSTRAINT_HOUR)
        .agg(size.max(), names.sort())
        .with_columns(
            names.list.head(_MOST_SOURCES_NAMED).list.join(" or ")
            + pl.when(unnamed > 0).then(pl.format(" or {} more", unnamed)).otherwise(pl.lit(""))
        )
    )


def _most_limiting(terms: pl.DataFrame, areas: Areas) -> pl.DataFrame:
    mw = pl.col("mw")
    binds = (mw > 0) & (mw >= mw.max() - _TIE_MW)
    required = pl.col("required_mw")
    static = areas.requirements.rename({"required_mw": "static_mw"})
    return (
        terms.group_by(CONSTRAINT_HOUR, maintain_order=True)
        .agg(
            required_mw=mw.max().clip(0),
            equations=pl.col("equation").filter(binds).sort().cast(pl.String).str.join(", "),
            contingency=pl.col("contingency").filter(binds).str.join("; "),
        )
        .join(static, on=CONSTRAINT_HOUR, how="left", maintain_order="left")
        .select(
            *CONSTRAINT_HOUR,
            pl.col("static_mw").fill_null(0),
            required,
            pl.when(required > 0).then(pl.col("equations", "contingency")),
        )
    )
