"""The charges of a month, in the order of calculation."""

from settlement.charges import black_start, imbalance, inadvertent, performers, scheduling
from settlement.charges.charge import Charge, Review
from settlement.charges.voltage import forfeits, next_rate, opportunity, payments, standing

CHARGES: tuple[Charge, ...] = (
    *payments.CHARGES,
    *opportunity.CHARGES,
    *forfeits.CHARGES,
    *black_start.CHARGES,
    *scheduling.CHARGES,
    *imbalance.CHARGES,
)
REVIEWS: tuple[Review, ...] = (
    standing.report_standing,
    next_rate.report_next_rate,
    inadvertent.report_accounts,
    performers.review_performers,
)
