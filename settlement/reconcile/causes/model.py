"""The causes, and a compared line as the search for its cause sees it."""

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from settlement.reconcile.bill.model import charges_in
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
    "amount": "Another amount, for no reason shown",
}
LATE, EARLY = (f"The bill has the amounts an hour {way}." for way in ("late", "early"))


class Finding(NamedTuple):
    cause: str | None = None
    """None for a line that turns out to be right, or that cannot be checked."""
    detail: str | None = None
    wants: str | None = None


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
        return charges_in(self.charge)[0].unit
