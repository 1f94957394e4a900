"""A round of invoices, as calculated and before it is stored."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from functools import cached_property

import polars as pl

from settlement.core.exact import total
from settlement.documents.model import Party
from settlement.invoicing.interest.terms import InterestTerms, Rates
from settlement.ledger.books.stamps import today


@dataclass(frozen=True, kw_only=True)
class Billing:
    """What the invoices of one round have in common."""

    first_day: date | None
    """The earliest day billed for the first time. None if there are only corrections."""
    closing_day: date
    issued_on: date
    due_on: date
    months_until_final: int = 0
    posted_rates: Mapping[str, Rates] = field(default_factory=dict)
    """Those read from a source for this round, by name. Later rounds go on using them."""
    interest_terms: InterestTerms
    overdue_terms: InterestTerms
    issuer: Party
    remittance: str = ""
    is_sample: bool


@dataclass(frozen=True)
class Voided:
    """The invoice that a credit note reverses."""

    number: int
    issued_on: date
    reason: str


@dataclass(frozen=True, kw_only=True)
class NewInvoice:
    """Amounts are signed as lines are: a positive one is paid to the participant."""

    number: int | None
    """None in a dry run."""
    billing: Billing
    participant: str
    recipient: Party
    items: pl.DataFrame
    applied: Decimal = Decimal("0.00")
    """The part to which cash or credits on the account are applied at once."""
    remarks: Sequence[str] = ()
    voids: Voided | None = None
    cause: str = ""
    """Of its prior-period adjustments, in a sentence."""

    @cached_property
    def subtotals(self) -> dict[str, Decimal]:
        kinds = {"charges": "charge", "adjustments": "adjustment", "interest": "interest"}
        amounts, of_kind = self.items["amount"], self.items["kind"]
        return {name: total(amounts.filter(of_kind == kind)) for name, kind in kinds.items()}

    @property
    def total(self) -> Decimal:
        return sum(self.subtotals.values(), Decimal(0))

    @property
    def open(self) -> Decimal:
        return Decimal("0.00") if self.voids else self.total - self.applied

    @property
    def title(self) -> str:
        """Only a document that asks for money is called an invoice."""
        if self.voids:
            return "Credit note"
        if self.total <= 0:
            return "Invoice"
        return "Payment advice" if self.subtotals["charges"] > 0 else "Credit advice"

    @property
    def status(self) -> str:
        """As `report_invoice_status` will have it once the invoice is stored."""
        if not self.open:
            return "credit_note" if self.voids else "paid"
        if self.billing.due_on < today():
            return "overdue"
        return "part_paid" if self.applied else "open"

    @property
    def numbered_items(self) -> pl.DataFrame:
        return self.items.select(pl.lit(self.number, pl.Int64).alias("invoice"), pl.all())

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
            "paid": self.applied,
            "open": self.open,
            "status": self.status,
        }
