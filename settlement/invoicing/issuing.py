"""Issues a round of invoices, with their documents, in one transaction."""

from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date
from itertools import count, repeat

import polars as pl
import sqlalchemy as sa

from schemas.month import INTEREST_RATE
from settlement.core.findings import some
from settlement.core.holidays import business_days_after
from settlement.core.periods import Period
from settlement.documents.model import Party
from settlement.documents.pdf import unprintable
from settlement.invoicing.billing import Billing, Invoice
from settlement.invoicing.dates import issue_date
from settlement.invoicing.gate.passing import Waiver, pass_gate
from settlement.invoicing.interest import InterestTerms
from settlement.invoicing.rates import Rates, known_rates, posted_rates
from settlement.invoicing.recording import record_billing
from settlement.invoicing.unbilled import unbilled_items, unbilled_runs
from settlement.ledger import invoices as stored
from settlement.ledger.postgres.database import reading, writing
from settlement.ledger.runs import Run, get_run, load_run_rules
from settlement.ledger.summaries import is_made_up
from settlement.sources.files import Source
from settlement.system.settings import Settings


@dataclass(frozen=True)
class Issued:
    invoices: list[Invoice]
    notices: list[str]

    @property
    def numbers(self) -> list[int]:
        return [invoice.number for invoice in self.invoices if invoice.number]

    @property
    def listing(self) -> pl.DataFrame:
        """With the columns of `list_invoices`."""
        return pl.DataFrame([invoice.row for invoice in self.invoices], stored.INVOICE_TYPES)


def issue_invoices(
    engine: sa.Engine,
    closing: Period,
    *,
    issued_on: date | None = None,
    source: Source | None = None,
    dry_run: bool = False,
    waiver: Waiver | None = None,
) -> Issued:
    """Bills all that is unbilled through a month, or through a day. Doing it twice is harmless.

    `source` is read for interest rates alone, on top of those stored with settled months.
    `waiver` is a person's leave to go on despite some of what would stop the invoices.
    """
    posted = posted_rates(source, closing.last_day) if source else {}
    with (reading if dry_run else writing)(engine) as connection:
        notices = pass_gate(connection, closing, waiver, dry_run=dry_run)
        issued_on = issue_date(connection, closing, issued_on)
        new, replaced = unbilled_runs(connection, closing.last_day)
        if not new:
            return Issued([], notices)
        billing = _billing(connection, closing.last_day, issued_on, new, replaced, posted)
        items = unbilled_items(connection, new, replaced, billing.interest_terms, billing.due_on)
        invoices = _invoices(connection, billing, items, numbered=not dry_run)
        unrated_from = _unrated_from(connection, billing, replaced)
        if not dry_run:
            record_billing(connection, billing, new, invoices)
    return Issued(invoices, notices + _notices(billing, invoices, unrated_from))


def _billing(
    connection: sa.Connection,
    closing_day: date,
    issued_on: date,
    new: Sequence[Run],
    replaced: Sequence[Run],
    posted: Rates,
) -> Billing:
    settings = Settings()
    rules = load_run_rules(connection, get_run(connection, Period.day(closing_day)))
    first_billed = {run.period for run in new} - {run.period for run in replaced}
    return Billing(
        first_day=min(first_billed).first_day if first_billed else None,
        closing_day=closing_day,
        issued_on=issued_on,
        due_on=business_days_after(issued_on, int(rules.number("invoices.business_days_to_pay"))),
        interest_terms=InterestTerms(
            known_rates(connection, posted) if replaced else (),
            int(rules.number("invoices.interest_days_per_year")),
        ),
        issuer=Party.issuer(settings),
        remittance=settings.remittance,
        is_made_up=is_made_up(connection, new),
    )


def _invoices(
    connection: sa.Connection, billing: Billing, items: pl.DataFrame, *, numbered: bool
) -> list[Invoice]:
    """One for each participant with an item, numbered in the order of their ids."""
    known = {row.participant: row for row in connection.execute(sa.select(stored.participants))}
    in_order = items.sort(stored.ITEM_ORDER).partition_by("participant")
    numbers = count(stored.last_number(connection) + 1) if numbered else repeat(None)
    invoices = []
    for number, own in zip(numbers, in_order, strict=False):
        who = known[own["participant"][0]]
        invoices.append(
            Invoice(
                number=number,
                billing=billing,
                participant=who.participant,
                recipient=Party.of(who.name, who.address, who.email),
                items=own.select(pl.lit(number, pl.Int64).alias("invoice"), pl.all()),
            )
        )
    return invoices


def _unrated_from(
    connection: sa.Connection, billing: Billing, replaced: Sequence[Run]
) -> date | None:
    """The first day on which an adjustment would bear interest, if no rate is known for it."""
    due = stored.first_due_dates(connection, [str(run.period) for run in replaced])
    first: date | None = min(due["first_due_on"], default=None)
    is_unrated = first and first < billing.due_on and billing.interest_terms.rate_on(first) is None
    return first if is_unrated else None


def _notices(billing: Billing, invoices: Sequence[Invoice], unrated_from: date | None) -> list[str]:
    """What the operator would want to mend before the invoices are final."""
    notices = []
    if not billing.remittance and not billing.is_made_up and any(i.total < 0 for i in invoices):
        notices.append("SETTLEMENT_REMITTANCE is not set, so the invoices do not say how to pay.")
    adjusted = any(invoice.subtotals["adjustments"] for invoice in invoices)
    if adjusted and not billing.interest_terms.rates:
        notices.append(f"No rate {INTEREST_RATE} is known, so the adjustments bear no interest.")
    elif adjusted and unrated_from:
        first_rate = billing.interest_terms.rates[0][0]
        notices.append(
            f"The first rate {INTEREST_RATE} is of {first_rate}, so the adjustments bear no"
            f" interest from {unrated_from} until then."
        )
    if spelled_out := [
        invoice.participant
        for invoice in invoices
        if unprintable("".join([invoice.recipient.name, *invoice.recipient.details]))
    ]:
        notices.append(
            f"No installed font has all the characters in the name or address of"
            f" {some(spelled_out)}, so the PDF gives their code points. Install a font that does."
        )
    return notices
