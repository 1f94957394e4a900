"""Interest on what participants pay late, from the due date until each part is paid."""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from datetime import date
from decimal import Decimal
from fractions import Fraction

import polars as pl

from settlement.core.exact import to_cents
from settlement.core.periods import Period
from settlement.invoicing.allocation import OpenAccount
from settlement.invoicing.interest.terms import InterestTerms, interest_item
from settlement.ledger import Connection
from settlement.ledger.interest import debts
from settlement.ledger.invoices import item_frame

OVERDUE_INTEREST = "overdue_interest"


def on_overdue_invoices(
    connection: Connection,
    accounts: Mapping[str, OpenAccount],
    terms: InterestTerms,
    closing_day: date,
    until: date,
) -> pl.DataFrame:
    """An item for each invoice whose interest up to `until` is not what was billed for it.

    So a payment that is recorded late takes interest off, and one that is reversed puts it on.
    """
    if not terms.rates:
        return item_frame([])
    applied = parts_applied(accounts.values())
    month, items = str(Period.month_of(closing_day)), []
    for debt in debts(connection):
        owed = accrued(terms, debt.principal, debt.due_on, applied[debt.number], until)
        items.append(
            interest_item(debt.participant, month, OVERDUE_INTEREST, owed - debt.billed)
            | {
                "principal": debt.principal,
                "accrued_from": debt.due_on,
                "accrued_to": until,
                "interest_on": debt.number,
                "billed_before": debt.billed,
            }
        )
    return item_frame(items)


def parts_applied(accounts: Iterable[OpenAccount]) -> dict[int, list[tuple[date, Decimal]]]:
    """When payments were applied to each invoice, and how much. Any other number gives an empty
    list."""
    applied: dict[int, list[tuple[date, Decimal]]] = defaultdict(list)
    for account in accounts:
        for number, day, amount in account.in_hindsight():
            applied[number].append((day, amount))
    return applied


def accrued(
    terms: InterestTerms,
    debt: Decimal,
    due_on: date,
    applied: list[tuple[date, Decimal]],
    until: date,
) -> Decimal:
    """The debt and the payments applied to it are negative. The sum is rounded once."""
    interest = Fraction(0)
    for day, amount in [*applied, (until, debt)]:
        part = max(amount, debt)
        interest += terms.exactly(part, due_on, min(day, until))
        debt -= part
    return to_cents(interest)
