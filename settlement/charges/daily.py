"""The charges of a day, in the order of calculation: a pool's lines before its recovery."""

from settlement.charges.charge import Review
from settlement.charges.day import Day
from settlement.charges.emergency_energy import sales as emergency_sales
from settlement.charges.operating_reserves import energy as reserve_energy
from settlement.charges.operating_reserves import payments as reserve_payments
from settlement.charges.operating_reserves import to_load as reserves_to_load
from settlement.charges.regulation import deviation, exemptions, undergeneration
from settlement.charges.regulation import energy as regulation_energy
from settlement.charges.regulation import payments as regulation_payments
from settlement.charges.regulation import to_load as regulation_to_load
from settlement.charges.reviews import eligibility, ended_rules, price_setters, tracking
from settlement.charges.uplift import payments as guarantees
from settlement.charges.uplift import recovery as guarantees_to_load


def _say_what_was_not_made(day: Day) -> None:
    if day.not_made and day.resources.height:
        wants = (f"{charges} ({', '.join(needs)})" for charges, needs in day.not_made.items())
        day.findings.notice(
            "not_made", f"Not calculated, because an input is missing: {'; '.join(wants)}."
        )


CHARGES = (
    *reserve_payments.CHARGES,
    *regulation_payments.CHARGES,
    *undergeneration.CHARGES,
    *deviation.CHARGES,
    *regulation_energy.CHARGES,
    *reserve_energy.CHARGES,
    *reserves_to_load.CHARGES,
    *regulation_to_load.CHARGES,
    *guarantees.PAYMENTS,
    *guarantees_to_load.CHARGES,
    *emergency_sales.CHARGES,
)
REVIEWS: tuple[Review, ...] = (
    price_setters.report_price_setters,
    eligibility.review_schedules,
    exemptions.review_exempt_capacity,
    ended_rules.review_scarcity,
    tracking.report_tracking,
    _say_what_was_not_made,
)
