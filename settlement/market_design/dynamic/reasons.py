"""Why a dynamic case costs more or less than the static one."""

from decimal import Decimal

import polars as pl

from settlement.core.exact import divide, total
from settlement.core.findings import some
from settlement.market_design.clearing.areas import area_totals
from settlement.market_design.clearing.outcome import Clearing
from settlement.market_design.dynamic.equations import AREA_HOUR
from settlement.market_design.dynamic.requirements import DynamicRequirements
from settlement.market_design.report import dollars
from settlement.rulebook.rules import RESERVE_PRODUCTS

_LEAST_MW = 1


def reserves_by_area(
    static: Clearing, dynamic: Clearing, found: DynamicRequirements
) -> pl.DataFrame:
    """Means over the hours for each dynamic area: its interface's `headroom_mw`, and all the
    reserve that it needs and holds in each case."""
    headroom = found.flows.select(*AREA_HOUR, "headroom_mw")
    rows = headroom.join(_reserves(static, "static"), on=AREA_HOUR, maintain_order="left").join(
        _reserves(dynamic, "dynamic"), on=AREA_HOUR, maintain_order="left"
    )
    figures = (
        f"{case}_{figure}"
        for figure in ("required_mw", "held_mw")
        for case in ("static", "dynamic")
    )
    return rows.group_by("region", maintain_order=True).agg(
        divide(pl.sum(name), pl.col(name).count(), 0).alias(name)
        for name in ("headroom_mw", *figures)
    )


def reasons(static: Clearing, dynamic: Clearing, by_area: pl.DataFrame) -> list[str]:
    def change(*parts: str) -> Decimal:
        return sum((total(dynamic.costs[p]) - total(static.costs[p]) for p in parts), Decimal(0))

    cost = change("production_cost")
    said = [
        f"Day-ahead production cost {'falls' if cost < 0 else 'rises'} by {dollars(abs(cost))}."
        if cost
        else "Day-ahead production cost is the same.",
        f"The cost of reserves and regulation changes by {dollars(change('availability_cost'))},"
        f" and the cost of energy and starts by {dollars(cost - change('availability_cost'))}."
        " Shortages,"
        f" valued on their demand curves, change by {dollars(change('shortage_cost'))}.",
    ]
    return [" ".join(said), *filter(None, map(_reason, by_area.to_dicts())), *_uncovered(static)]


def _reserves(clearing: Clearing, case: str) -> pl.DataFrame:
    located = clearing.schedules.join(clearing.case.resources, on="resource")
    mw = pl.sum_horizontal(f"{product}_mw" for product in RESERVE_PRODUCTS)
    held = area_totals(located, clearing.case.rules.regions, held_mw=mw)
    required = (
        clearing.constraints.filter(pl.col("requirement") != "regulation")
        .group_by(AREA_HOUR)
        .agg(pl.max("required_mw"))
    )
    # An area with no resource holds nothing.
    return required.join(held, on=AREA_HOUR, how="left").select(
        *AREA_HOUR, pl.col("required_mw", "held_mw").fill_null(0).name.prefix(f"{case}_")
    )


def _reason(area: dict[str, Decimal]) -> str | None:
    before, after = area["static_required_mw"], area["dynamic_required_mw"]
    moved = area["static_held_mw"] - area["dynamic_held_mw"]
    needs = f"{area['region']} needs {after:,} MW of reserve on average, not {before:,}"
    if after - before >= _LEAST_MW:
        return f"{needs}: its static requirement does not cover its worst loss."
    if before - after < _LEAST_MW:
        return None
    if not area["headroom_mw"] or area["headroom_mw"] < 0:
        return f"{needs}: its worst loss is smaller than the static requirement allows for."
    outcome = (
        f"So {moved:,} MW less is held there, and what the state still needs is bought wherever it"
        " is cheapest."
        if moved >= _LEAST_MW
        else "It holds no less, since its reserves also serve the areas around it."
    )
    headroom = f"{area['headroom_mw']:,} MW of headroom"
    return f"{needs}: its interface has {headroom}, through which a loss can be replaced. {outcome}"


def _uncovered(static: Clearing) -> list[str]:
    case = static.case
    most = case.rules.number("requirements.largest_source_mw")
    schedules = static.schedules.join(case.inputs["largest_losses"], on="resource", how="left")
    large = schedules.filter(pl.min_horizontal("energy_mw", "largest_loss_mw") > most)
    if not (names := large["resource"].unique().sort().to_list()):
        return []
    return [
        f"The static case runs {some(names)} above the {most:,} MW that NYCA's static requirements"
        " cover, and is that much less secure. For a plant of several units, state its largest loss"
        " in largest_losses. To hold sources to that size, turn on clearing.caps_largest_source."
    ]
