"""What banks call their columns. The shared header matcher finds them."""

from collections.abc import Sequence
from functools import cache

import pandera.polars as pa
import polars as pl

from schemas.columns import text
from schemas.table import Table
from settlement.books.bank.mapping import BankMapping, Role
from settlement.sources.layouts.columns import match_headers
from settlement.sources.mapping import SourceMapping

# Where a file has several headers of one role, the first one listed here is read.
_USUAL: dict[Role, str] = {
    "date": "date paid_on payment_date value_date posting_date posted_date booking_date"
    " transaction_date post_date date_posted as_of_date as_of effective_date settlement_date"
    " entry_date trans_date tran_date txn_date date_time date_utc",
    "amount": "amount amount_usd transaction_amount payment_amount amt",
    "received": "received credit credits credit_amount deposit deposits money_in amount_credit"
    " deposit_amount deposits_credits credit_amt paid_in",
    "sent": "sent debit debits debit_amount withdrawal withdrawals money_out amount_debit"
    " withdrawal_amount withdrawals_debits debit_amt paid_out",
    "direction": "direction credit_debit debit_credit cr_dr dr_cr db_cr cr_db d_c c_d in_out"
    " credit_debit_indicator debit_credit_indicator credit_or_debit debit_or_credit"
    " db_cr_indicator dr_cr_indicator cr_dr_indicator cdt_dbt_ind",
    "type": "type transaction_type transaction tran_type trans_type payment_type",
    "bai_code": "bai_code bai_control bai_type_code bai_type bai",
    "status": "status transaction_status payment_status posting_status",
    "reference": "reference bank_reference payment_reference reference_number ref transaction_id"
    " bank_ref bank_reference_number reference_no ref_no ref_number transaction_reference"
    " transaction_reference_number transaction_number trace_number fitid",
    "participant": "participant participant_id counterparty company name payer payee"
    " counterparty_name company_name payer_name payee_name originator originator_name remitter"
    " beneficiary beneficiary_name",
    "description": "description transaction_description transaction_detail transaction_details"
    " details detail memo narrative text detail_text addenda remittance_information remarks"
    " customer_reference payment_details additional_information extended_description",
    "invoice": "invoice invoice_number invoice_no",
    "account": "account_number account_no account",
    "balance": "balance running_balance running_bal ledger_balance",
    "currency": "currency currency_code ccy",
}


def bank_columns(headers: Sequence[str], mapping: BankMapping) -> dict[Role, list[str]]:
    """The headers that hold each role. Only a description and a type can rightly have several."""
    theirs = {str(role): tuple(names) for role, names in mapping.columns.items()}
    own = SourceMapping(ignore=tuple(mapping.ignore), columns_by_table={_table().name: theirs})
    columns = match_headers(headers, _table(), own)
    claims = {name: [header] for name, header in columns.found.items()} | columns.rivals
    found = {}
    for role, usual in _USUAL.items():
        fits = [claims[name] for name in usual.split() if name in claims]
        if role in ("description", "type") and role not in mapping.columns:
            fits = [[header for own in fits for header in own]]
        if fits and fits[0]:
            found[role] = fits[0]
    return found


def missing_roles(columns: dict[Role, list[str]]) -> list[str]:
    needed = (["date"], ["amount", "received", "sent"])
    return [roles[0] for roles in needed if not columns.keys() & roles]


@cache
def _table() -> Table:
    names = " ".join(_USUAL.values()).split()
    fields = {name: text(name, optional=True) for name in names}
    types = {"__annotations__": dict.fromkeys(names, pl.String), "__module__": __name__}
    return Table("bank", type("BankHeaders", (pa.DataFrameModel,), fields | types), (), "other")
