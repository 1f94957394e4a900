"""The causes, and a compared line as the search for its cause sees it."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from fractions import Fraction
from typing import NamedTuple

from settlement.reconcile.bill.model import charges_in, has_monthly_charge
from settlement.reconcile.causes.evidence import Key

CAUSES = {
    "price": "Another price",
    "quantity": "Another quantity",
    "price_and_quantity": "Another price and quantity",
    "duplicate": "Billed more than once",
    "sign": "The wrong sign",
    "missing": "Missing from the bill",
    "unexpected": "On the bill, but not due",
    "zone_price": "Another zone's price",
    "hour_shift": "Billed in the wrong hour",
    "performance_index": "Another performance index",
    "dropped_interval": "An interval left out",
    "interval_rounding": "Rounded interval by interval",
    "load_share": "A different load share",
    "monthly_quantity": "A different monthly quantity",
    "amount": "Another amount, for no known reason",
    "unknown": "No cause is known",
}
NO_CAUSE = "unknown"
"""A finding's cause where its lines' cause is `amount`."""


def either(names: Sequence[str]) -> str:
    """`A, B or C`."""
    *others, last = names
    return f"{', '.join(others)} or {last}" if others else last


class Fit(NamedTuple):
    """A cause that would give a line's amount."""

    cause: str
    name: str
    """Lines fit together only under the same name, such as that of a zone or an interval."""
    chance: Fraction
    """That an amount which is wrong for some other reason would fit as well."""
    detail: str = ""
    rivals: int = 1
    """How many names had a chance to fit."""


class Diagnosis(NamedTuple):
    """The likeliest reading of one line on its own."""

    cause: str | None = None
    """None for a line that turns out to be right, or that cannot be checked."""
    detail: str | None = None
    wants: str | None = None
    is_plain: bool = True
    """False if the cause is inferred from an amount that may fit by chance."""


@dataclass(frozen=True, slots=True)
class ComparedLine:
    participant: str
    resource: str
    charge: str
    period_start: datetime
    status: str
    ours: Decimal | None
    theirs: Decimal | None
    once: Decimal | None
    difference: Decimal
    from_price: Decimal | None
    our_quantity: Decimal | None
    their_quantity: Decimal | None
    our_price: Decimal | None
    their_price: Decimal | None
    stated_price: Decimal | None
    rows: str | None

    @property
    def key(self) -> Key:
        return self.participant, self.resource, self.charge, self.period_start

    @property
    def has_other_quantity(self) -> bool:
        ours, theirs = self.our_quantity, self.their_quantity
        return ours is not None and theirs is not None and abs(ours) != abs(theirs)

    @property
    def unit(self) -> str:
        return next((charge.unit for charge in charges_in(self.charge)), "MWh")

    @property
    def is_monthly(self) -> bool:
        return has_monthly_charge(self.charge)
