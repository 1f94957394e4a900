"""The charges of a month, in the order of calculation."""

from settlement.charges.black_start import payments as black_start
from settlement.charges.charge import Charge, Review
from settlement.charges.energy_imbalance import imbalance, inadvertent
from settlement.charges.reviews import ended_rules, performers, tests_due
from settlement.charges.scheduling_and_dispatch import tariffs as scheduling
from settlement.charges.voltage_support import (
    forfeits,
    next_rate,
    opportunity,
    payments,
    qualification,
)

CHARGES: tuple[Charge, ...] = (
    *payments.CHARGES,
    *opportunity.CHARGES,
    *forfeits.CHARGES,
    *black_start.CHARGES,
    *scheduling.CHARGES,
    *imbalance.CHARGES,
)
REVIEWS: tuple[Review, ...] = (
    qualification.report_standing,
    next_rate.report_next_rate,
    inadvertent.report_accounts,
    performers.review_performers,
    tests_due.review_tests_due,
    ended_rules.review_voltage_support,
)
