"""Holds on a monthly charge that vanishes or jumps against earlier months."""

from collections.abc import Iterator
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

import polars as pl

from settlement.charges.charge import Charge
from settlement.charges.registry import BY_PERIOD
from settlement.core.findings import some
from settlement.documents.wording import dollars
from settlement.holds.model import Hold
from settlement.holds.review import Review
from settlement.holds.sizes import apart, gross, on

# A recurring charge this far from its earlier totals is held, whatever its rate.
_FAR = Fraction(2)
# An occasional one may be this many times its largest so far, or this share of a whole month.
_OCCASIONAL_RATIO, _OCCASIONAL_SHARE = 10, Fraction(1, 4)


class _Sum(NamedTuple):
    amount: Decimal
    quantity: Decimal | None

    @property
    def size(self) -> Fraction:
        return Fraction(abs(self.amount))

    @property
    def rate(self) -> Fraction:
        return self.size / abs(Fraction(self.quantity or 1))


_NOTHING = _Sum(Decimal("0.00"), None)


def unusual_month(review: Review) -> Iterator[Hold]:
    """A charge for energy follows the load, and a fixed cost does not. So a recurring charge is
    usual if either its total or its rate is."""
    if not review.earlier:
        return
    own, ratio = _sums(review.totals), Fraction(review.state.thresholds.month_ratio)
    months = [review.state.totals([run]) for run in review.earlier]
    whole, before = Fraction(gross(months[-1])), list(map(_sums, months))
    accepted = _sums(review.state.totals([review.accepted])) if review.accepted else {}
    for charge in BY_PERIOD["month"]:
        now, last = (sums.get(charge.name, _NOTHING) for sums in (own, before[-1]))
        seen = [sums[charge.name] for sums in (*before, accepted) if charge.name in sums]
        if charge.occasional:
            largest = max((each.size for each in seen), default=Fraction(0))
            is_unusual = whole > 0 and now.size > max(
                _OCCASIONAL_RATIO * largest, _OCCASIONAL_SHARE * whole
            )
        elif not now.amount:
            is_unusual = bool(last.amount) and (not review.accepted or charge.name in accepted)
        else:
            in_total = min((apart(now.size, each.size) for each in seen), default=Fraction(1))
            in_rate = min((apart(now.rate, each.rate) for each in seen), default=Fraction(1))
            is_unusual = in_total > max(_FAR, ratio) or min(in_total, in_rate) > ratio
        if is_unusual:
            yield from _held(review, charge, now, last)


def _held(review: Review, charge: Charge, now: _Sum, last: _Sum) -> list[Hold]:
    given = [review.files(name) for name in charge.inputs if name in review.figures.tables]
    size = f"comes to {dollars(abs(now.amount))}" if now.amount else "is missing"
    return review.held(
        "unusual-month",
        charge.name,
        abs(now.amount - last.amount),
        f"{charge.name} {size} {on(review.period)}, against {dollars(abs(last.amount))}"
        f" {on(review.earlier[-1].period)}",
        files=some(given, 3),
        amount=str(now.amount),
    )


def _sums(totals: pl.DataFrame) -> dict[str, _Sum]:
    sums = totals.group_by("charge").agg(pl.col("amount", "quantity").sum())
    return {name: _Sum(amount, quantity) for name, amount, quantity in sums.rows() if amount}
