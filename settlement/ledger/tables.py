"""The tables and views that queries are built on. The migrations in `sql/` create them.

A table that only one module reads may be declared there instead.
"""

from collections.abc import Collection
from typing import Any

import polars as pl
import sqlalchemy as sa
from sqlalchemy.dialects.postgresql import ARRAY, JSONB

from schemas.results import ITEM_TYPES, LINE_TYPES, ClearingPrices

metadata = sa.MetaData()
Text, Integer, Date, Flag = sa.Text(), sa.BigInteger(), sa.Date(), sa.Boolean()
Instant = sa.DateTime(timezone=True)
Money = sa.Numeric(18, 2)
Quantity = sa.Numeric(18, 4)
Columns = dict[str, Any]


def declare(table_name: str, /, **columns: Any) -> sa.Table:
    return sa.Table(table_name, metadata, *(sa.Column(*column) for column in columns.items()))


def all_of(kind: Any, *names: str) -> Columns:
    return dict.fromkeys(names, kind)


def _as_in(frame: pl.Schema, but: Collection[str] = ()) -> Columns:
    """The columns of a table that stores frames of a pandera model."""
    plain = {pl.String: Text, pl.Int64: Integer, pl.Date: Date, pl.Boolean: Flag}
    types: dict[Any, Any] = {**plain, pl.Datetime: Instant}
    return {
        name: sa.Numeric(18, kind.scale) if isinstance(kind, pl.Decimal) else types[type(kind)]
        for name, kind in frame.items()
        if name not in but
    }


# Runs
_RUN = {
    **all_of(Integer, "id", "version", "line_count"),
    **all_of(Text, "period", "kind", "reason", "fingerprint", "lines_hash", "program_version"),
    **all_of(Date, "first_day", "last_day"),
    **all_of(Money, "opening_surplus", "closing_surplus"),
    "rules": JSONB,
    "recovered_pools": ARRAY(sa.Text),
    "recorded_at": Instant,
}
_CONTACT = all_of(Text, "participant", "name", "address", "email")
runs, latest_runs = declare("runs", **_RUN), declare("latest_runs", **_RUN)
newest_runs = declare("newest_runs", period=Text, is_withdrawn=Flag)
binding_runs = declare("binding_runs", id=Integer)
stale_months = declare("stale_months", period=Text, corrected_period=Text)
frames = declare("frames", hash=Text, parquet=sa.LargeBinary)
run_frames = declare("run_frames", run_id=Integer, **all_of(Text, "role", "name", "hash"))
run_basis = declare("run_basis", run_id=Integer, basis_run_id=Integer)
run_participants = declare("run_participants", run_id=Integer, **_CONTACT)
known_participants = declare("known_participants", **_CONTACT)
listed_participants = declare("report_participants", **_CONTACT)
run_figures = declare("run_figures", run_id=Integer, is_unattended=Flag, figures=JSONB)
lines = declare("lines", run_id=Integer, **_as_in(LINE_TYPES))
run_totals = declare(
    "run_totals", run_id=Integer, **_as_in(LINE_TYPES, but=("resource", "period_start"))
)
prices = declare("prices", run_id=Integer, **_as_in(ClearingPrices.empty().schema))
notices = declare(
    "notices",
    **all_of(Integer, "run_id", "position"),
    on_input=Flag,
    **all_of(Text, "code", "participant", "message"),
)

# Nightly runs
_BY = {**all_of(Text, "reason", "recorded_by"), "recorded_at": Instant}
failures = declare(
    "failures",
    id=Integer,
    **all_of(Text, "period", "kind", "message"),
    **all_of(Instant, "failed_at", "resolved_at"),
)
nights = declare(
    "nights",
    **all_of(Integer, "id", "invoice_after"),
    **all_of(Date, "first_day", "through"),
    failure=Text,
    ended_at=Instant,
)
unread_files = declare("unread_files", **all_of(Text, "name", "looks_like", "digest", "period"))
waivers = declare("waivers", id=Integer, **all_of(Text, "cause", "evidence", "message"), **_BY)

# Invoices
_DATES = all_of(Date, "closing_day", "issued_on", "due_on")
_WHO = {"number": Integer, "participant": Text, "name": Text}
_TOTALS = all_of(Money, "charges", "adjustments", "interest", "total")
billings = declare(
    "billings",
    id=Integer,
    **_DATES,
    **all_of(JSONB, "interest_terms", "overdue_terms", "posted_rates"),
)
standing_billings = declare("standing_billings", id=Integer, **_DATES)
billed_runs = declare("billed_runs", run_id=Integer, billing_id=Integer, is_reversal=Flag)
unbilled_periods = declare(
    "unbilled_periods",
    period=Text,
    last_day=Date,
    run_id=Integer,
    **all_of(Flag, "is_withdrawn", "was_billed", "is_closed"),
)
invoices = declare("invoices", **_WHO, billing_id=Integer, **_TOTALS)
standing_invoices = declare("standing_invoices", **_WHO, billing_id=Integer, **_DATES, total=Money)
listed_invoices = declare("report_invoices", **_WHO, **_DATES, **_TOTALS)
items = declare(
    "invoice_items", invoice=Integer, **_as_in(ITEM_TYPES, but=("participant", "reason"))
)
documents = declare(
    "invoice_documents", invoice=Integer, form=Text, hash=Text, content=sa.LargeBinary
)
_ENTRY = {
    "invoice": Integer,
    **all_of(Date, "issued_on", "closing_day"),
    **all_of(Text, "participant", "account", "kind", "month", "charge"),
    **all_of(Money, "debit", "credit"),
    **all_of(Text, "reference", "entry"),
}
journal = declare("report_journal", **_ENTRY)
accrual_journal = declare("report_accrual_journal", **_ENTRY)

# The books
AGES = ("not_due", "days_1_30", "days_31_60", "days_61_90", "over_90")
_RECORDED = {"dated": Date, **_BY}
_CASH = {"amount": Money, "reference": Text, "invoice": Integer, "reverses": Integer}
withdrawals = declare("withdrawals", run_id=Integer, **_RECORDED)
closings = declare("closings", **all_of(Text, "month", "action", "journal_hash"), **_RECORDED)
closed_months = declare("closed_months", month=Text, dated=Date, journal_hash=Text)
payments = declare("payments", id=Integer, participant=Text, **_CASH, **_RECORDED)
listed_payments = declare(
    "report_payments",
    id=Integer,
    participant=Text,
    paid_on=Date,
    **_CASH,
    reversed_by=Integer,
    **_BY,
)
allocations = declare("allocations", invoice=Integer, applied_on=Date, amount=Money)
adjustments = declare(
    "adjustments",
    **all_of(Integer, "id", "dispute"),
    **all_of(Text, "participant", "month"),
    **all_of(Money, "amount", "line_amount"),
    **_RECORDED,
)
voids = declare("voids", invoice=Integer, credit_note=Integer, **_RECORDED)
lost_invoices = declare(
    "lost_invoices",
    number=Integer,
    participant=Text,
    total=Money,
    issued_on=Date,
    noted_after=Integer,
    **_RECORDED,
)
invoice_status = declare(
    "report_invoice_status",
    number=Integer,
    participant=Text,
    **all_of(Date, "issued_on", "due_on"),
    **all_of(Money, "total", "paid", "open"),
    status=Text,
    **all_of(Integer, "days_overdue", "voided_by", "voids"),
)
aging = declare(
    "report_aging",
    participant=Text,
    **all_of(Money, "invoiced", "paid", "open", *AGES, "unapplied"),
)
records = declare(
    "report_records", **all_of(Text, "record", "subject", "participant"), amount=Money, **_RECORDED
)

# Bank files
_TRANSACTION = {
    "dated": Date,
    "amount": Money,
    **all_of(Text, "reference", "payer", "description"),
}
_ORIGIN = {"file": Text, "file_row": Integer}
_DECISION = {"status": Text, "participant": Text, "payment": Integer}
bank_lines = declare(
    "bank_lines",
    id=Integer,
    **_ORIGIN,
    **_TRANSACTION,
    **all_of(Text, "invoice", "account", "layout", "doubt"),
    balance=Money,
    minute=Integer,
    is_return=Flag,
)
bank_decisions = declare("bank_decisions", id=Integer, line=Integer, **_DECISION, **_BY)
listed_bank_lines = declare(
    "report_bank_lines", line=Integer, **_TRANSACTION, **_DECISION, **_ORIGIN, **_BY
)
payer_aliases = declare("payer_aliases", id=Integer, alias=Text, participant=Text, **_BY)

# The portal
tokens = declare(
    "tokens",
    id=Integer,
    **all_of(Text, "hash", "role", "participant", "label"),
    **all_of(Instant, "created_at", "expires_at", "revoked_at"),
)
sessions = declare("sessions", hash=Text, token_id=Integer, expires_at=Instant)
disputed_lines = declare(
    "report_disputed_lines",
    participant=Text,
    dispute=Integer,
    **all_of(Text, "status", "period"),
    version=Integer,
    **all_of(Text, "resource", "charge"),
    period_start=Instant,
    amount=Money,
    latest_version=Integer,
    latest_amount=Money,
    is_withdrawn=Flag,
)
