"""Sizes: how the checks compare them, and how a hold's message gives them."""

from decimal import Decimal
from fractions import Fraction

import polars as pl

from settlement.core import bills
from settlement.core.periods import Period


def gross(totals: pl.DataFrame) -> Decimal:
    return bills.gross(totals["amount"])


def at_stake(dollars: Decimal) -> str:
    for size, word in ((10**9, "billion"), (10**6, "million")):
        if dollars >= size:
            return f"${dollars / size:,.1f} {word} at stake"
    return f"${dollars:,.0f} at stake"


def on(period: Period) -> str:
    day = period.first_day
    return f"on {day:%B} {day.day}" if period.kind == "day" else f"in {day:%B %Y}"


def times(value: Fraction | int, usual: Fraction | int) -> str:
    """Such as `1,003 times` or `40% of`."""
    ratio = Fraction(value) / usual
    if ratio < 1:
        return f"{_short(100 * ratio)}% of"
    return f"{_short(ratio)} times"


def mwh(thousandths: Fraction | int) -> str:
    return f"{_short(Fraction(thousandths) / 1000)} MWh"


def _short(number: Fraction) -> str:
    figure = Decimal(number.numerator) / number.denominator
    return f"{figure:,.0f}" if figure >= 10 or not figure else f"{figure:.2g}"


def apart(first: int | Fraction, second: int | Fraction) -> Fraction:
    """The larger over the smaller."""
    return Fraction(max(first, second)) / min(first, second)
