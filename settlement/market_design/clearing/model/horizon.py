"""The periods that are cleared together, as arrays whose last axis is the period.

A day's arrays are made from its frames once. Real time takes the hours that it needs from them.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from decimal import Decimal
from typing import Self

import numpy as np
import polars as pl
from numpy.typing import NDArray

from settlement.core.periods import stamp
from settlement.market_design.clearing.case import ClearingCase
from settlement.market_design.clearing.offers import OFFERED, UNIT_HOUR, WHILE_OFF, WHILE_ON
from settlement.market_design.solver import INFINITY, Floats
from settlement.pricing.energy import mw_of_step

Index = NDArray[np.intp]
Mask = NDArray[np.bool_]

# Among equal offers, the better product goes to the unit earlier in the merit order, as in the
# manual's attachment A.
QUALITY = np.array(
    [{"spin": 3, "nonsync": 2}.get(product, 1) for product in OFFERED.values()], float
)[:, None, None]


@dataclass(frozen=True, kw_only=True)
class _ByPeriod:
    def at(self, periods: Index) -> Self:
        return replace(self, **{f.name: getattr(self, f.name)[..., periods] for f in fields(self)})


@dataclass(frozen=True, kw_only=True)
class Offers(_ByPeriod):
    """By unit and period."""

    committed: Floats
    """1, 0, or NaN for the solver to say."""
    min_mw: Floats
    upper_mw: Floats
    floor_mw: Floats
    """The least energy: its own schedule, or all that it may draw."""
    ceiling_mw: Floats
    """The most energy: the top of its offer, within its limits."""
    min_gen_cost: Floats
    start_cost: Floats
    min_run_hours: Floats
    min_down_hours: Floats
    ramp_rate: Floats
    states_ramp: Floats
    """0 where the emergency rate stands in for a `ramp_rate`."""
    emergency_rate: Floats
    """The `ramp_rate` where none is given."""
    start_minutes: Floats
    """10 or 30 for a quick-start unit, and NaN for any other."""
    has_energy: Floats
    movement_price: Floats
    merit: Floats
    """From 1 to 2: by the average energy offer, and then the larger unit first."""
    step_from: Floats
    """These three have a first axis of the step. A step that a unit lacks has no width."""
    step_to: Floats
    step_price: Floats
    award_price: Floats
    """These three have a first axis of `OFFERED`. The price is NaN where there is no offer."""
    award_limit: Floats
    award_rank: Floats


@dataclass(frozen=True, kw_only=True)
class Needs(_ByPeriod):
    load_mw: Floats
    """These three are by region. A region's load leaves out that of those within it."""
    import_mw: Floats
    export_mw: Floats
    required_mw: Floats
    """By the case's `constraints`."""
    step_mw: Floats
    """These two are the demand curves, by constraint and step. The first is any second tier."""
    step_price: Floats
    added_mw: Floats
    """By constraint: what real time has added to it. `required_mw` includes this."""
    derate_mw: Floats
    """By region: what real time has taken off its interface. `import_mw` is net of this."""


@dataclass(frozen=True, kw_only=True)
class Horizon:
    case: ClearingCase
    market: str
    hours: Index
    """The hour of the day that each period lies in."""
    when: Sequence[str]
    """Each period, as an error names it."""
    offers: Offers
    needs: Needs
    stored_mwh: Floats | None = None
    """In real time, what each storage unit holds as the period begins."""
    lengths: Floats | float = 1
    """Of each period, in hours."""


def day_ahead(case: ClearingCase) -> Horizon:
    return Horizon(
        case=case,
        market="da",
        hours=np.arange(len(case.hours)),
        when=[f"at {stamp(hour)}" for hour in case.hours],
        offers=hourly_offers(case, "da"),
        needs=_hourly_needs(case),
    )


def hourly(case: ClearingCase, rows: pl.DataFrame, column: str, empty: float) -> Floats:
    """A column of `rows`, which have at most one for each hour."""
    given = dict(zip(rows["hour_start"], rows[column], strict=True))
    values = (given.get(hour) for hour in case.hours)
    return np.array([empty if value is None else value for value in values], float)


def hourly_offers(case: ClearingCase, market: str) -> Offers:
    shape, rules = (case.resources.height, len(case.hours)), case.rules

    def grid(column: str | pl.Expr, empty: float = np.nan) -> Floats:
        values = case.offers.select(column).to_series().cast(pl.Float64).fill_null(empty)
        return values.to_numpy().reshape(shape)

    def in_minutes(rate: str | pl.Expr, rule: str) -> Floats:
        return grid(rate, INFINITY) * float(rules.number(rule)) if rules.number(rule) else none

    none, least, upper = np.zeros(shape), grid("min_mw"), grid("upper_mw")
    fastest = pl.coalesce("emergency_rate", "ramp_rate")
    limits = {
        "spin": in_minutes(fastest, "reserves.response_minutes.spin"),
        "sync30": in_minutes(fastest, f"reserves.response_minutes.reserve30_{market}"),
        "regulation": np.minimum(
            in_minutes("regulation_rate", "regulation.ramp_minutes"),
            grid("regulation_mw", INFINITY),
        ),
    }
    has_energy = (pl.col("curve_mw") > 0) | (pl.col("min_mw") != 0)
    prices = {offer: grid(f"{offer}_price") for offer in OFFERED}
    prices["regulation"] = grid("regulation_offer")
    if market == "rt":
        # Reserves are offered at $0, also by a unit that only has the rate for them (§6.4.3).
        responds = grid((pl.col("emergency_rate") > 0) & has_energy & pl.col("may_sell_reserves"))
        for offer in (offer for offer in OFFERED if offer != "regulation"):
            is_offered = ~np.isnan(prices[offer]) | ((responds > 0) & (offer in WHILE_ON))
            prices[offer] = np.where(is_offered, 0, np.nan)
    else:
        resting = is_resting(grid("committed") == 1, grid("min_down_hours", 0))
        limits |= dict.fromkeys(WHILE_OFF, np.where(resting, 0, INFINITY))
    steps = case.steps if market == "da" else case.real_time_steps
    step_from, step_to, step_price = _steps(case, steps, shape)
    merit = _merit_order(case, shape, upper)
    own = grid("self_scheduled_mw")
    return Offers(
        committed=grid("committed"),
        min_mw=least,
        upper_mw=upper,
        floor_mw=np.where(own > 0, own, least.clip(max=0)),
        ceiling_mw=np.minimum(upper, np.maximum(step_to.max(axis=0), least)),
        min_gen_cost=grid("cost_at_minimum"),
        start_cost=grid("start_cost", 0),
        min_run_hours=grid("min_run_hours", 1),
        min_down_hours=grid("min_down_hours", 0),
        ramp_rate=grid("ramp_rate", INFINITY),
        states_ramp=grid("states_ramp", 0),
        emergency_rate=np.fmax(grid(fastest), grid("ramp_rate", INFINITY)),
        start_minutes=grid("starts_in"),
        has_energy=grid(has_energy),
        movement_price=grid("movement_price", 0),
        merit=merit,
        step_from=step_from,
        step_to=step_to,
        step_price=step_price,
        award_price=np.stack(list(prices.values())),
        award_limit=np.stack([limits.get(offer, none + INFINITY) for offer in OFFERED]),
        award_rank=QUALITY * merit,
    )


def is_resting(on: Mask, min_down: Floats) -> Mask:
    """Whether a unit that is off would be in its minimum down time, which is given in periods."""
    periods = np.arange(on.shape[1])
    last_on = np.maximum.accumulate(np.where(on, periods, -INFINITY), axis=1)
    return np.asarray(~on & (periods - last_on <= np.ceil(min_down)))


def _in_cells(case: ClearingCase, steps: pl.DataFrame) -> pl.DataFrame:
    """Each step with its `cell` in a flattened array, and its unit's limits."""
    cells = case.offers.select(*UNIT_HOUR, "min_mw", "upper_mw").with_row_index("cell")
    return steps.join(cells, on=UNIT_HOUR, maintain_order="left")


def _steps(case: ClearingCase, steps: pl.DataFrame, shape: tuple[int, int]) -> Floats:
    steps = _in_cells(case, steps).with_columns(slot=pl.int_range(pl.len()).over("cell"))
    slots = steps["slot"].to_numpy()
    laid_out: Floats = np.zeros((3, slots.max(initial=0) + 1, shape[0] * shape[1]))
    figures = steps.select(pl.col("from_mw", "up_to_mw", "price").cast(pl.Float64)).to_numpy()
    laid_out[:, slots, steps["cell"].to_numpy()] = figures.T
    return np.reshape(laid_out, (3, -1, *shape))


def _merit_order(case: ClearingCase, shape: tuple[int, int], upper: Floats) -> Floats:
    steps = _in_cells(case, case.steps)
    sizes = steps.select(mw_of_step(0, "upper_mw").cast(pl.Float64)).to_series().to_numpy()
    mw, dollars = (
        np.bincount(steps["cell"].to_numpy(), weights, upper.size).reshape(shape)
        for weights in (sizes, sizes * steps["price"].cast(pl.Float64).to_numpy())
    )
    average = np.divide(dollars, mw, out=np.full(shape, INFINITY), where=mw > 0).round(6)
    keys = np.stack([average.T, -upper.T], axis=-1)
    ranks = [np.unique(hour, axis=0, return_inverse=True)[1].ravel() for hour in keys]
    return np.asarray(1 + np.array(ranks, float).T / shape[0])


def _hourly_needs(case: ClearingCase) -> Needs:
    areas, rules = case.areas, case.rules

    def by_region(rows: pl.DataFrame, column: str, empty: float) -> Floats:
        names = rules.regions.names
        return np.array([hourly(case, rows.filter(region=name), column, empty) for name in names])

    deepest = 1 + max(map(len, rules.demand_curves.values()))
    required = np.zeros((len(case.constraints), len(case.hours)))
    widths, prices = np.zeros((2, len(required), deepest, len(case.hours)))
    for n, (region, requirement) in enumerate(case.constraints):
        rows = areas.requirements.filter(region=region, requirement=requirement)
        required[n] = hourly(case, rows, "required_mw", 0)
        # A tier of 1 MW gives the curve its shape. Each hour's own tier is then put in.
        if curve := rules.tiered_curve(region, requirement, Decimal(1)):
            ends = [INFINITY if step.short_mw is None else float(step.short_mw) for step in curve]
            widths[n, : len(curve)] = np.diff(ends, prepend=0)[:, None]
            widths[n, 0] = hourly(case, rows, "tier_mw", 0)
            prices[n, : len(curve)] = [[float(step.price)] for step in curve]
    loads = areas.demand.group_by("region", "hour_start").agg(pl.sum("load_mw"))
    return Needs(
        load_mw=by_region(loads, "load_mw", 0),
        import_mw=by_region(areas.interfaces, "import_mw", INFINITY),
        export_mw=by_region(areas.interfaces, "export_mw", INFINITY),
        required_mw=required,
        step_mw=widths,
        step_price=prices,
        added_mw=np.zeros_like(required),
        derate_mw=np.zeros((len(rules.regions.names), len(case.hours))),
    )
