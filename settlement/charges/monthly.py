"""The charges of a month, in the order of calculation."""

from settlement.charges.charge import Charge, Review

CHARGES: tuple[Charge, ...] = ()
REVIEWS: tuple[Review, ...] = ()
