"""What a charge is, and how its calculation becomes lines."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import polars as pl

from schemas.columns import QUANTITY
from schemas.results import LINE_TYPES
from settlement.core.exact import divide, rounded, times, widen
from settlement.pricing.intervals import SECONDS_PER_HOUR

MANUAL = "NYISO Ancillary Services Manual (2005)"

Grain = Literal["hour", "day", "month"]
PriceKind = Literal["single", "average"]
Review = Callable[[Any], None]
"""Looks over a `Day` or a `Month` after its charges, and adds notices or reports but no lines."""

WHO_AND_WHEN = ("participant", "resource", "period_start")


@dataclass(frozen=True, kw_only=True)
class Charge:
    """An entry of the registry.

    `terms` takes a `Day` or a `Month` and returns the charge's calculation, or None if the charge
    does not apply. The calculation has one or more rows for each line, with these columns:

    - `participant`, `period_start` and, unless the line is a load's, `resource`;
    - `value`, in dollars, and optionally `quantity`, in `unit`;
    - optionally `seconds`: `value` and `quantity` are then hourly rates, weighed by seconds/3600;
    - optionally `divisor`, the same in all of a line's rows, by which the sum of `value` is
      divided, so that nothing is rounded before the end;
    - the billing determinants that went into `value`, under names fit to show to an analyst.

    The first of `inputs` is the table that says which resources the charge concerns.

    `explain` traces a column named `da_price`, `rt_price` or `rt_<product>_price` to its shadow
    prices, and lists the line's rows in the tables of `inputs`. Its tests fail for a charge
    that has no line in any scenario or sample.

    To explain a resource's line, `terms` is given a day with only that resource's rows. A figure
    that rests on other resources must therefore come through `Day.across_resources`.
    """

    name: str
    title: str
    service: str
    grain: Grain
    formula: str
    source: str
    inputs: tuple[str, ...]
    terms: Callable[[Any], pl.DataFrame | None]
    per_resource: bool
    """False if its lines are a customer's, such as a load's, and name no resource."""
    price: PriceKind | None
    """What a line's amount over its quantity is: the `single` price of one award, or the `average`
    of parts that all run one way. None where that would mislead, as in balancing, which nets sales
    against buy-backs."""
    product: str | None
    """The column of the schedules that it rests on. Without it, a bill's lines are not checked."""
    missing_when: tuple[str, str] | None = None
    """The code of a notice which says that it was not calculated, and what was then missing."""
    arithmetic: str = ""
    """One row's `value` over its `divisor`, before any `seconds`, as a Python expression of the
    terms' columns, with `+ - * / <`, `min`, `max` and `if`. `explain` writes it out with the real
    numbers. A pool's share needs none."""
    unit: str = ""
    pool: str | None = None
    """The pool that these lines go into, or that they recover."""
    recovers_pool: bool = False
    occasional: bool = False
    """A monthly charge that ordinary months go without. Any other is held if it vanishes."""
    performance: Literal["penalty", "scaled"] | None = None
    """How a supplier's performance bears on it. A `penalty` is zero for a perfect supplier. A
    `scaled` payment is cut by the performance index, and notes its `exposure`."""
    informational: bool = False
    """Shown on statements, but in no pool, invoice or listing of lines."""
    unverified: str = ""
    """What could not be checked against a primary document."""


def lines_from(terms: pl.DataFrame, charge: str) -> pl.DataFrame:
    """Sums each line's parts exactly and rounds once. Lines of zero are left out."""
    if terms.is_empty():
        return LINE_TYPES.to_frame()
    per = SECONDS_PER_HOUR if "seconds" in terms else 1
    figures = [name for name in ("value", "quantity") if name in terms]
    key = [name for name in WHO_AND_WHEN if name in terms]

    def over(name: str, divisor: pl.Expr | None, places: int) -> pl.Expr:
        if divisor is not None:
            return divide(name, widen(divisor) * per, places)
        return rounded(name, places) if per == 1 else divide(name, per, places)

    weighed = terms.with_columns(
        (widen(name) if per == 1 else times(name, "seconds")).alias(name) for name in figures
    )
    quantity, divisor = pl.col("quantity"), pl.col("divisor") if "divisor" in terms else None
    has_quantity = "quantity" in terms
    sums = weighed.group_by(key).agg(
        pl.col("value").sum(),
        *([pl.when(quantity.count() > 0).then(quantity.sum())] if has_quantity else []),
        *([] if divisor is None else [divisor.first()]),
    )
    lines = sums.select(
        "participant",
        resource="resource" if "resource" in terms else pl.lit(""),
        charge=pl.lit(charge),
        period_start="period_start",
        quantity=over("quantity", None, 4) if has_quantity else pl.lit(None, QUANTITY),
        amount=over("value", divisor, 2),
    )
    # A sum would quietly take a missing term as zero.
    if weighed["value"].has_nulls() or lines["amount"].has_nulls():
        raise AssertionError(f"{charge} has a term with no value")
    return lines.filter(pl.col("amount") != 0)


def sums_of(lines: pl.DataFrame) -> pl.DataFrame:
    """`charge, period_start`, and the count of their `lines` and the sum of their `amount`."""
    return lines.group_by("charge", "period_start").agg(pl.col("amount").sum(), lines=pl.len())
