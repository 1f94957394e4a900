"""The charges of a day, in the order of calculation: a pool's lines before its recovery."""

from settlement.charges import regulation, reserves, to_load
from settlement.charges.charge import Review

CHARGES = (
    *reserves.CHARGES,
    *regulation.CHARGES,
    *to_load.CHARGES,
)
REVIEWS: tuple[Review, ...] = ()
