"""Drafts a round of invoices, and issues it with its documents in one transaction."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from datetime import date
from pathlib import Path

import polars as pl

from schemas.month import INTEREST_RATE, OVERDUE_RATE
from settlement.core.errors import SettlementError
from settlement.core.exact import total
from settlement.core.findings import some
from settlement.core.holidays import business_days_after
from settlement.core.periods import Period
from settlement.documents.model import Party
from settlement.documents.shadow import shadow_caveats
from settlement.invoicing import remarks
from settlement.invoicing.allocation import OpenAccount, OpenInvoice, allocate, load_accounts
from settlement.invoicing.billing import Billing, NewInvoice
from settlement.invoicing.dates import issue_date, reject_closed_dates
from settlement.invoicing.hold_policy import HoldPolicy
from settlement.invoicing.interest import corrections
from settlement.invoicing.interest.overdue import on_overdue_invoices
from settlement.invoicing.interest.rates import Posted, known_terms, posted_rates
from settlement.invoicing.interest.terms import InterestTerms
from settlement.invoicing.recording import record_billing
from settlement.invoicing.rendering import RenderedInvoices
from settlement.invoicing.unbilled import (
    MANUAL_ADJUSTMENT,
    Unbilled,
    manual_adjustment_items,
    unbilled_through,
)
from settlement.ledger import Connection, Engine, Writer
from settlement.ledger import invoices as stored
from settlement.ledger.billings import billing_state
from settlement.ledger.books.accounts import contacts
from settlement.ledger.books.lost import not_replaced
from settlement.ledger.books.periods import closed_months
from settlement.ledger.books.stamps import today
from settlement.ledger.interest import has_corrections
from settlement.ledger.notices import is_sample, sample_run_ids
from settlement.ledger.postgres.database import fetch, reading, writing
from settlement.ledger.reviews import Waiver, store_waivers
from settlement.ledger.runs import Run, find_run, list_runs, load_run_rules
from settlement.rulebook.loader import load_rules
from settlement.sources.files import Source
from settlement.system.settings import Settings

_TRIES_WITHOUT_THE_LOCK = 3


@dataclass(frozen=True)
class Issued:
    invoices: list[NewInvoice]
    notices: list[str]

    @property
    def numbers(self) -> list[int]:
        return [invoice.number for invoice in self.invoices if invoice.number]

    @property
    def listing(self) -> pl.DataFrame:
        """With the columns of `list_invoices`."""
        return pl.DataFrame([invoice.row for invoice in self.invoices], stored.INVOICE_TYPES)


def issue_invoices(
    engine: Engine,
    closing: Period,
    *,
    issued_on: date | None = None,
    source: Source | None = None,
    folder: Path | None = None,
    dry_run: bool = False,
    policy: HoldPolicy = HoldPolicy(),  # noqa: B008  (frozen)
    announce: Callable[[list[str]], None] = lambda notices: None,
) -> Issued:
    """Bills all that is unbilled through a month, or through a day. Doing it twice is harmless.

    `source` is read for interest rates alone, on top of those stored with settled months.
    `folder` is where the invoices are to be written, beside the outbox and email.
    `announce` is told of the holds that are let through, before anything is issued.

    The round is drafted and rendered from a snapshot, and takes the writer's lock only to store
    it. If the ledger has changed meanwhile, the round is drafted again.
    """
    if closing.last_day > today():
        raise SettlementError(f"Nothing was invoiced: {closing} is not over yet.")
    posted = posted_rates(source, closing.last_day) if source else {}
    announced: list[str] = []

    def drafted(connection: Connection) -> tuple[list[Waiver], _DraftRound]:
        waivers, notices = policy.clear(connection, closing)
        announce([notice for notice in notices if notice not in announced])
        announced.extend(notices)
        return waivers, _draft(connection, closing, issued_on, posted)

    if dry_run:
        draft = fetch(engine, drafted)[1]
        return Issued([replace(invoice, number=None) for invoice in draft.invoices], draft.notices)
    rendered = RenderedInvoices()
    for _ in range(_TRIES_WITHOUT_THE_LOCK):
        with reading(engine) as snapshot:
            state, (waivers, draft) = billing_state(snapshot), drafted(snapshot)
        documents = rendered.of(draft.invoices)
        with writing(engine) as connection:
            if billing_state(connection) == state:
                return draft.store(connection, waivers, documents, folder)
    # A ledger that keeps changing, as during a backfill, must still get its invoices.
    with writing(engine) as connection:
        waivers, draft = drafted(connection)
        return draft.store(connection, waivers, rendered.of(draft.invoices), folder)


@dataclass(frozen=True)
class _DraftRound:
    billing: Billing
    unbilled: Unbilled
    invoices: list[NewInvoice]
    notices: list[str]

    def store(
        self,
        connection: Writer,
        waivers: list[Waiver],
        documents: list[dict[str, bytes]],
        folder: Path | None,
    ) -> Issued:
        store_waivers(connection, waivers)
        billed = self.unbilled.runs, self.unbilled.withdrawn
        if self.invoices or any(billed):
            record_billing(connection, self.billing, self.invoices, documents, folder, *billed)
            allocate(connection, [invoice.participant for invoice in self.invoices])
        return Issued(self.invoices, self.notices)


def _draft(
    connection: Connection, closing: Period, asked_date: date | None, posted: Posted
) -> _DraftRound:
    closing_day, issued_on = closing.last_day, issue_date(connection, closing, asked_date)
    unbilled, accounts = unbilled_through(connection, closing_day), load_accounts(connection)
    billing = _billing(connection, closing_day, issued_on, unbilled, posted)
    items, held = _items(connection, billing, unbilled, accounts)
    notices = remarks.on_closed_months(connection, closing_day, held)
    if items.is_empty() and not unbilled.runs and not unbilled.withdrawn:
        return _DraftRound(billing, unbilled, [], notices)
    reject_closed_dates(connection, closing_day, issued_on)
    late = remarks.late_corrections(unbilled, billing)
    invoices = _invoices(connection, billing, items, accounts, late, unbilled.runs)
    notices += remarks.on_later_credit_notes(connection, issued_on, invoices)
    notices += remarks.on_late_corrections(late, billing)
    return _DraftRound(
        billing, unbilled, invoices, [*notices, *remarks.before_issuing(billing, invoices)]
    )


def _billing(
    connection: Connection,
    closing_day: date,
    issued_on: date,
    unbilled: Unbilled,
    posted: Posted,
) -> Billing:
    settings = Settings()
    last = find_run(connection, Period.day(closing_day))
    rules = load_run_rules(connection, last) if last else load_rules(closing_day)
    year = int(rules.number("invoices.interest_days_per_year"))
    is_corrected = unbilled.first_bills.height or has_corrections(connection)
    return Billing(
        first_day=unbilled.first_day,
        closing_day=closing_day,
        issued_on=issued_on,
        due_on=business_days_after(issued_on, int(rules.number("invoices.business_days_to_pay"))),
        months_until_final=int(rules.number("invoices.months_until_final")),
        posted_rates=posted,
        interest_terms=known_terms(connection, INTEREST_RATE, posted, year)
        if is_corrected
        else InterestTerms((), year),
        overdue_terms=known_terms(connection, OVERDUE_RATE, posted, year),
        issuer=Party.issuer(settings),
        remittance=settings.remittance,
        is_sample=is_sample(connection, unbilled.runs or ([last] if last else [])),
    )


def _items(
    connection: Connection,
    billing: Billing,
    unbilled: Unbilled,
    accounts: Mapping[str, OpenAccount],
) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Everyone's items; and the corrections of interest that closed months hold back."""
    closing_day, terms = billing.closing_day, billing.interest_terms
    reworked = corrections.on_earlier_corrections(connection, terms)
    is_closed = pl.col("period").is_in([str(month) for month in closed_months(connection)])
    parts = [
        unbilled.items,
        manual_adjustment_items(connection),
        corrections.on_new_corrections(unbilled.items, terms, billing.due_on),
        reworked.filter(~is_closed),
        on_overdue_invoices(
            connection, accounts, billing.overdue_terms, closing_day, billing.issued_on
        ),
    ]
    return pl.concat(parts).sort(stored.ITEM_ORDER), reworked.filter(is_closed)


def _invoices(
    connection: Connection,
    billing: Billing,
    items: pl.DataFrame,
    accounts: Mapping[str, OpenAccount],
    late: pl.DataFrame,
    runs: list[Run],
) -> list[NewInvoice]:
    """One for each participant with an item, numbered in the order of their ids."""
    known = contacts(connection)
    lost, late_for = not_replaced(connection), late.partition_by("participant", as_dict=True)
    sample_ids = sample_run_ids(connection)
    samples = {
        str(run.period) for run in list_runs(connection, latest=True) if run.id in sample_ids
    }
    caveats = shadow_caveats(connection, runs)
    causes = remarks.causes_of_adjustments(connection, items)
    invoices = []
    first_number = stored.last_number(connection) + 1
    for number, own in enumerate(items.partition_by("participant"), first_number):
        who = known[participant := own["participant"][0]]
        agreed = total(own["amount"].filter(own["charge"] == MANUAL_ADJUSTMENT))
        bill = OpenInvoice(number, billing.issued_on, total(own["amount"]), agreed)
        said = [*remarks.on_lost_invoices(lost.get(participant, [])), *caveats]
        if not billing.is_sample and (mixed := sorted(samples.intersection(own["period"]))):
            said.append(f"The amounts for {some(mixed)} come from sample data.")
        if (participant,) in late_for:
            said += remarks.on_late_corrections(late_for[participant,], billing)
        invoices.append(
            NewInvoice(
                number=number,
                billing=billing,
                participant=participant,
                recipient=Party.of(who.name, who.address, who.email),
                items=own,
                applied=accounts[participant].would_apply(bill),
                remarks=said,
                cause=causes.get(participant, ""),
            )
        )
    return invoices
