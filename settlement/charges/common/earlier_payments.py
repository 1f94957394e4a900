"""What a resource was paid in earlier months, which a forfeit takes back."""

from dataclasses import dataclass
from decimal import Decimal

import polars as pl

from settlement.charges.month import Month
from settlement.core.exact import total
from settlement.core.periods import Period, hours_in


@dataclass(frozen=True)
class MonthlyPayment:
    """A month's payment for a resource, to all its owners together."""

    amount: Decimal
    quantity: Decimal


def payment_in(lines: pl.DataFrame, resource: str, charge: str) -> MonthlyPayment:
    own = lines.filter(resource=resource, charge=charge)
    return MonthlyPayment(total(own["amount"]), total(own["quantity"]))


def earlier_payment(
    month: Month, earlier: Period, resource: str, charge: str
) -> MonthlyPayment | None:
    """From `earlier_payments`, else from that month's run. With neither, this month is rejected.

    The table comes first and a gap is never read as zero, so no result depends on which months
    happen to be settled already.
    """
    given = month.inputs["earlier_payments"].filter(
        resource=resource, charge=charge, month=earlier.first_day
    )
    if given.height:
        hours = given["hours_paid"].item() or Decimal(hours_in(earlier))
        return MonthlyPayment(given["amount"].item(), hours)
    if (lines := month.earlier_lines(earlier)) is not None:
        return payment_in(lines, resource, charge)
    month.findings.reject(
        month.inputs.files("earlier_payments"),
        f"a forfeit by {resource} depends on its {charge} for {earlier}, which is not settled, or"
        f" was closed unbilled. Settle {earlier} first, or add a row for it here. If {resource} was"
        " not yet being paid then, give its paid_since.",
        absent=True,
    )
    return None
