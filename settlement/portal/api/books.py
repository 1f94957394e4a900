"""Balances, payments and the status of invoices."""

from fastapi import APIRouter, Depends

from settlement.ledger.books.lost import LostInvoice
from settlement.portal.context import CurrentRequest, operator_only, own_account_only
from settlement.portal.links import API, PARTICIPANT
from settlement.portal.paging import Page, Paging
from settlement.portal.parameters import AsOfQuery, day_of
from settlement.portal.views import books
from settlement.portal.views.books import Balance, InvoiceStanding, InvoiceStatus, Payment

own = APIRouter(prefix=PARTICIPANT, tags=["Accounts"], dependencies=[Depends(own_account_only)])
market = APIRouter(prefix="/market", tags=["Operator"], dependencies=[Depends(operator_only)])


@own.get("/balance")
def get_balance(context: CurrentRequest, participant: str, as_of: AsOfQuery = None) -> Balance:
    """What is invoiced, paid and open, by days overdue."""
    account = context.account(participant)
    return books.balance_of(context.snapshot.engine, account.participant, day_of(as_of))


@own.get("/payments")
def list_payments(window: Paging, participant: str) -> Page[Payment]:
    """Money received and sent, and reversals, newest first."""
    account = window.context.account(participant)
    return window.of(books.payments_of(account.snapshot.engine, account.participant))


@market.get("/balances")
def list_balances(window: Paging, as_of: AsOfQuery = None) -> Page[Balance]:
    """The aging of every account that has an invoice or a payment."""
    return window.of(books.balances(window.context.snapshot.engine, day_of(as_of)))


@market.get("/invoices")
def list_all_invoices(window: Paging, status: InvoiceStatus | None = None) -> Page[InvoiceStanding]:
    """Everyone's invoices with what is open on each, newest first."""
    return window.of(books.invoices(window.context.snapshot.engine, status))


@market.get("/lost-invoices")
def list_lost_invoices(window: Paging) -> Page[LostInvoice]:
    """Those that were sent, and that the ledger lacks since an older backup was restored."""
    return window.of(books.lost_invoices(window.context.snapshot.engine))


router = APIRouter(prefix=API)
router.include_router(own)
router.include_router(market)
