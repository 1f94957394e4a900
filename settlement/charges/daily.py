"""The charges of a day, in the order of calculation: a pool's lines before its recovery."""

from settlement.charges import (
    deviation,
    eligibility,
    emergency,
    energy,
    exemptions,
    price_setters,
    regulation,
    reserves,
    to_load,
    undergeneration,
)
from settlement.charges.charge import Review
from settlement.charges.day import Day
from settlement.charges.guarantees import payments as guarantees


def _say_what_was_not_made(day: Day) -> None:
    if day.not_made and day.resources.height:
        wants = (f"{charges} ({', '.join(needs)})" for charges, needs in day.not_made.items())
        day.findings.notice("not_made", f"Not made, for want of input: {'; '.join(wants)}.")


CHARGES = (
    *reserves.CHARGES,
    *regulation.CHARGES,
    *undergeneration.CHARGES,
    *deviation.CHARGES,
    *energy.CHARGES,
    *to_load.CHARGES,
    *guarantees.CHARGES,
    *emergency.CHARGES,
)
REVIEWS: tuple[Review, ...] = (
    price_setters.report_price_setters,
    eligibility.review_schedules,
    exemptions.review_exempt_capacity,
    _say_what_was_not_made,
)
