"""Exact arithmetic on Polars Decimal columns.

Polars rounds a Decimal product to the larger of its inputs' scales, breaks ties to even, and
turns Decimal into Float64 at the first float or integer division. So money is multiplied only
with `times` and divided only with `divide`, once, at the end. Adding, subtracting, comparing
and summing are exact as they are.
"""

from decimal import Decimal
from fractions import Fraction

import polars as pl

# Room for MW (4 places) × price (4) × a ratio (6) × a multiplier (4), and 20 digits before the
# point. Polars raises on a Decimal overflow.
WORKING = pl.Decimal(38, 18)

Operand = pl.Expr | str | Decimal | int


def widen(operand: Operand) -> pl.Expr:
    """A column (by name), an expression or a constant at the calculation scale."""
    if isinstance(operand, str):
        return pl.col(operand).cast(WORKING)
    if isinstance(operand, pl.Expr):
        return operand.cast(WORKING)
    return pl.lit(Decimal(operand)).cast(WORKING)


def times(first: Operand, *others: Operand) -> pl.Expr:
    """The product, exact while the factors have 18 decimal places between them."""
    product = widen(first)
    for factor in others:
        product = product * _as_expression(factor)
    return product


def divide(numerator: Operand, denominator: Operand, places: int) -> pl.Expr:
    """The quotient, rounded once, half away from zero. Null where the denominator is zero."""
    # As fields of a struct the operands are calculated once, however often they are used.
    operands = pl.struct(
        top=times(numerator, 10**places).to_physical(), bottom=widen(denominator).to_physical()
    )
    top, bottom = pl.field("top"), pl.field("bottom")
    size = (top.abs() + bottom.abs() // 2) // bottom.abs()
    units = pl.when((top < 0) != (bottom < 0)).then(0 - size).otherwise(size)
    return from_units(operands.struct.with_fields(units=units).struct.field("units"), places)


def rounded(value: Operand, places: int) -> pl.Expr:
    """`value` rounded half away from zero."""
    return widen(value).round(places, mode="half_away_from_zero").cast(pl.Decimal(18, places))


def to_units(value: pl.Expr, places: int) -> pl.Expr:
    """A Decimal of at most `places` places as a whole number of its last place."""
    return value.cast(pl.Decimal(38, places)).to_physical()


def from_units(units: pl.Expr, places: int) -> pl.Expr:
    """The inverse of `to_units`: 1234 with two places is 12.34."""
    scaled = units.cast(pl.Decimal(38, places)) * pl.lit(Decimal(1).scaleb(-places))
    return scaled.cast(pl.Decimal(18, places))


def to_cents(exact: Fraction) -> Decimal:
    """For the few sums that are calculated in fractions. Rounded half away from zero."""
    cents = int(abs(exact) * 100 + Fraction(1, 2))
    return Decimal(-cents if exact < 0 else cents).scaleb(-2)


def whole_sum(column: pl.Expr) -> pl.Expr:
    """Null unless every row has a value, as a plain sum would take a missing one for zero."""
    return pl.when(column.is_not_null().all()).then(column.sum())


def total(amounts: pl.Series) -> Decimal:
    return Decimal(amounts.sum())


def _as_expression(operand: Operand) -> pl.Expr:
    if isinstance(operand, str):
        return pl.col(operand)
    return operand if isinstance(operand, pl.Expr) else pl.lit(Decimal(operand))
