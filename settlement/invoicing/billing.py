"""A round of invoices, as worked out and before it is stored."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from functools import cached_property

import polars as pl

from settlement.core.exact import total
from settlement.documents.model import Party
from settlement.invoicing.interest import InterestTerms


@dataclass(frozen=True, kw_only=True)
class Billing:
    """What the invoices of one round have in common."""

    first_day: date | None
    """The earliest day billed for the first time. None if there are only corrections."""
    closing_day: date
    issued_on: date
    due_on: date
    interest_terms: InterestTerms
    issuer: Party
    remittance: str
    is_made_up: bool


@dataclass(frozen=True, kw_only=True)
class Invoice:
    """Amounts are signed as lines are: a positive one is paid to the participant."""

    number: int | None
    """None in a dry run."""
    billing: Billing
    participant: str
    recipient: Party
    items: pl.DataFrame

    @cached_property
    def subtotals(self) -> dict[str, Decimal]:
        kinds = {"charges": "charge", "adjustments": "adjustment", "interest": "interest"}
        amounts, of_kind = self.items["amount"], self.items["kind"]
        return {name: total(amounts.filter(of_kind == kind)) for name, kind in kinds.items()}

    @property
    def total(self) -> Decimal:
        return sum(self.subtotals.values(), Decimal(0))

    @property
    def row(self) -> dict[str, object]:
        """The invoice as `settlement invoices` lists it."""
        return {
            "number": self.number,
            "participant": self.participant,
            "name": self.recipient.name,
            "closing_day": self.billing.closing_day,
            "issued_on": self.billing.issued_on,
            "due_on": self.billing.due_on,
            **self.subtotals,
            "total": self.total,
        }
