"""The report's equations 1 to 13, written once for both the calculation and the clearing.

Each puts a floor under one requirement of one area:

    source_factor × the largest source + flow_factor × the flow into the area + offset_mw

Equations 4, 5 and 10 to 12 only define the headroom, the flow and what is over a limit, so they
are folded into the others.

With m the requirement's multiplier, and headroom `import_mw` less the flow, the floors are:

    1, 2, 3  spin, total10, total30  m × largest source − headroom
    6        spin                    m × (flow − post_emergency_mw)
    7        total10                 flow − post_emergency_mw
    8        total30                 flow − post_normal_mw
    9        total30, NYC + pockets  flow − post_dual_mw
    13       total30                 largest source − headroom + post_emergency_mw − post_normal_mw

A source is a resource, or a contingency group's members within the area. Its size is its energy and
10-minute reserves, with its 30-minute reserve too for total30. NYCA counts a source's whole
schedule, regulation included, and has only equations 1 to 3, with no headroom.
"""

from collections.abc import Collection
from decimal import Decimal
from typing import NamedTuple

import polars as pl

from schemas.columns import QUANTITY
from settlement.core.errors import SettlementError
from settlement.core.exact import Operand, rounded, times
from settlement.core.findings import Findings
from settlement.core.inputs import Inputs
from settlement.market_design.clearing.areas import Areas, area_totals, nesting
from settlement.market_design.clearing.hourly import once_each
from settlement.market_design.clearing.requirements import with_pockets
from settlement.pricing.intervals import hours_of
from settlement.rulebook.rules import CAPACITY_PRODUCTS, Rules

AREA_HOUR = ["region", "hour_start"]

_NORMAL, _EMERGENCY = pl.col("import_mw"), pl.col("post_emergency_mw")
_POST_NORMAL, _POST_DUAL = pl.col("post_normal_mw"), pl.col("post_dual_mw")
_LINE = pl.col("worst_line").fill_null("the largest line")
_NO_LINE = pl.lit(None, pl.String)


class _Equation(NamedTuple):
    number: int
    requirement: str
    source_factor: Operand
    flow_factor: Operand
    offset_mw: Operand
    lost_lines: pl.Expr = _NO_LINE


def _equations_of(region: str, rules: Rules) -> list[_Equation]:
    """A multiplier of 0 means that the area has no such requirement, as with SENY's 10 minutes."""
    multiplier = _multipliers(region, rules)
    spin, total10, total30 = (multiplier.get(r, 0) for r in ("spin", "total10", "total30"))
    if region == rules.regions.root:
        # Imports into NYCA count as its generators, so it has no flow and no line to lose.
        found = [
            _Equation(1, "spin", spin, 0, 0),
            _Equation(2, "total10", total10, 0, 0),
            _Equation(3, "total30", total30, 0, 0),
        ]
    else:
        found = [
            _Equation(1, "spin", spin, 1, -_NORMAL),
            _Equation(2, "total10", total10, 1, -_NORMAL),
            _Equation(3, "total30", total30, 1, -_NORMAL),
            _Equation(6, "spin", 0, spin, times(-_EMERGENCY, spin), _LINE),
            _Equation(7, "total10", 0, 1, -_EMERGENCY, _LINE),
            _Equation(8, "total30", 0, 1, -_POST_NORMAL, _LINE),
            # The last term has no floor on its parts: examples 3 and 4 use it so.
            _Equation(13, "total30", 1, 1, _EMERGENCY - _POST_NORMAL - _NORMAL, _LINE),
        ]
        if region in with_pockets(rules, "dynamic_reserves.secured_for_two_losses"):
            found.append(_Equation(9, "total30", 0, 1, -_POST_DUAL, pl.lit("two lines")))
    return [equation for equation in found if multiplier.get(equation.requirement)]


def hourly_equations(
    inputs: Inputs, areas: Areas, rules: Rules, regions: Collection[str], findings: Findings
) -> pl.DataFrame:
    """`region, requirement, hour_start, equation`, the three coefficients, and any `lost_lines`.

    There are none during a thunderstorm alert, nor where a limit that one needs is not given.
    """
    _check(inputs, areas, rules, regions, findings)
    key = pl.DataFrame({"region": list(regions)}).join(hours_of(inputs.period), how="cross")
    limits = key.join(areas.alerts, on=AREA_HOUR, how="anti").join(
        areas.interfaces, on=AREA_HOUR, how="left"
    )
    parts = [
        limits.filter(region=region).select(
            "region",
            pl.lit(equation.requirement).alias("requirement"),
            "hour_start",
            equation=pl.lit(equation.number),
            source_factor=rounded(equation.source_factor, 4),
            flow_factor=rounded(equation.flow_factor, 4),
            offset_mw=rounded(equation.offset_mw, 4),
            lost_lines=equation.lost_lines,
        )
        for region in rules.regions.names
        if region in regions
        for equation in _equations_of(region, rules)
    ]
    if not parts:
        raise SettlementError(f"Every multiplier of {', '.join(regions)} is 0: nothing is dynamic.")
    rows = pl.concat(parts)
    lacking = rows.filter(pl.col("offset_mw").is_null()).group_by("region", maintain_order=True)
    for region, numbers in lacking.agg(pl.col("equation").unique().sort()).iter_rows():
        message = f"{region} lacks a post-contingency limit in `interfaces`, so it is not secured"
        findings.notice("no_limit", f"{message} by equation {', '.join(map(str, numbers))}.")
    return rows.drop_nulls("offset_mw")


def bounded_regions(areas: Areas, rules: Rules) -> list[str]:
    """Those that can be dynamic: NYCA, and each with an interface."""
    root, *inner = rules.regions.names
    return [root, *(region for region in inner if region in areas.interfaces["region"])]


def source_products(region: str, requirement: str, rules: Rules) -> tuple[str, ...]:
    """The awards that are lost with a source's energy. NYCA counts its whole schedule."""
    if region == rules.regions.root:
        return CAPACITY_PRODUCTS
    meets = "total10" if requirement == "spin" else requirement
    return tuple(product for product, met in rules.products.items() if meets in met)


def sources(inputs: Inputs, areas: Areas, rules: Rules) -> pl.DataFrame:
    """`region, source, is_group, resource, share`: all that each area can lose at once. A plant
    on its own may have a `largest_loss_mw`."""
    alone = areas.resources.select(source="resource", is_group=False, resource="resource").join(
        inputs["largest_losses"], on="resource", how="left"
    )
    together = inputs["contingency_groups"].select(
        source="group", is_group=True, resource="resource", share="share"
    )
    return (
        pl.concat([alone, together], how="diagonal")
        .join(areas.resources.select("resource", "region"), on="resource")
        .join(nesting(rules.regions), on="region")
        .with_columns(pl.col("share").fill_null(1), region="area")
        .drop("area")
        .sort("region", "is_group", "source", "resource")
    )


def area_loads(areas: Areas, rules: Rules) -> pl.DataFrame:
    """`region, hour_start, bid_mw`, and the `load_mw` of equation 5."""
    loads = area_totals(
        areas.demand,
        rules.regions,
        bid_mw=pl.col("load_mw"),
        load_mw=pl.coalesce("forecast_mw", "load_mw"),
    )
    if rules.value("dynamic_reserves.area_load") == "higher":
        return loads.with_columns(load_mw=pl.max_horizontal("bid_mw", "load_mw").cast(QUANTITY))
    return loads


def _multipliers(region: str, rules: Rules) -> dict[str, Decimal]:
    own = rules.by_requirement(f"dynamic_reserves.multipliers.{region}")
    return own or rules.by_requirement("dynamic_reserves.other_multipliers")


def _check(
    inputs: Inputs, areas: Areas, rules: Rules, regions: Collection[str], findings: Findings
) -> None:
    possible = bounded_regions(areas, rules)
    if impossible := [region for region in regions if region not in possible]:
        raise SettlementError(
            f"{impossible[0]!r} cannot be dynamic: it must be a region with a row in `interfaces`."
            f" Choose from {', '.join(possible)}."
        )
    for higher, lower in (
        ("post_emergency_mw", "post_normal_mw"),
        ("post_normal_mw", "post_dual_mw"),
    ):
        findings.reject_rows(
            once_each(areas.interfaces.filter(pl.col(lower) > pl.col(higher))),
            lower,
            f"is above {higher}, {{{higher}}} MW. Correct one of them.",
        )
    findings.raise_problems(inputs.period)
