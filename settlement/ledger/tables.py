"""Every table and view that a query is built on. The migrations in `sql/` create them."""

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


def _table(table_name: str, /, **columns: Any) -> sa.Table:
    return sa.Table(table_name, metadata, *(sa.Column(*column) for column in columns.items()))


def _all(kind: Any, *names: str) -> Columns:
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
    **_all(Integer, "id", "version", "line_count"),
    **_all(Text, "period", "kind", "reason", "fingerprint", "lines_hash", "program_version"),
    **_all(Date, "first_day", "last_day"),
    **_all(Money, "opening_surplus", "closing_surplus"),
    "rules": JSONB,
    "recovered_pools": ARRAY(sa.Text),
    "recorded_at": Instant,
}
_CONTACT = _all(Text, "participant", "name", "address", "email")
runs, latest_runs = _table("runs", **_RUN), _table("latest_runs", **_RUN)
newest_runs = _table("newest_runs", period=Text, is_withdrawn=Flag)
binding_runs = _table("binding_runs", id=Integer)
stale_months = _table("stale_months", period=Text, corrected_period=Text)
frames = _table("frames", hash=Text, parquet=sa.LargeBinary)
run_frames = _table("run_frames", run_id=Integer, **_all(Text, "role", "name", "hash"))
run_basis = _table("run_basis", run_id=Integer, basis_run_id=Integer)
run_participants = _table("run_participants", run_id=Integer, **_CONTACT)
known_participants = _table("known_participants", **_CONTACT)
listed_participants = _table("report_participants", **_CONTACT)
run_figures = _table("run_figures", run_id=Integer, is_unattended=Flag, figures=JSONB)
lines = _table("lines", run_id=Integer, **_as_in(LINE_TYPES))
run_totals = _table(
    "run_totals", run_id=Integer, **_as_in(LINE_TYPES, but=("resource", "period_start"))
)
prices = _table("prices", run_id=Integer, **_as_in(ClearingPrices.empty().schema))
notices = _table(
    "notices",
    **_all(Integer, "run_id", "position"),
    on_input=Flag,
    **_all(Text, "code", "participant", "message"),
)

# Nightly runs
_BY = {**_all(Text, "reason", "recorded_by"), "recorded_at": Instant}
failures = _table(
    "failures",
    id=Integer,
    **_all(Text, "period", "kind", "message"),
    **_all(Instant, "failed_at", "resolved_at"),
)
nights = _table(
    "nights",
    **_all(Integer, "id", "invoice_after"),
    **_all(Date, "first_day", "through"),
    failure=Text,
    ended_at=Instant,
)
unread_files = _table("unread_files", **_all(Text, "name", "looks_like", "digest", "period"))
waivers = _table("waivers", id=Integer, **_all(Text, "cause", "evidence", "message"), **_BY)

# Invoices
_DATES = _all(Date, "closing_day", "issued_on", "due_on")
_WHO = {"number": Integer, "participant": Text, "name": Text}
_TOTALS = _all(Money, "charges", "adjustments", "interest", "total")
billings = _table(
    "billings",
    id=Integer,
    **_DATES,
    **_all(JSONB, "interest_terms", "overdue_terms", "posted_rates"),
)
standing_billings = _table("standing_billings", id=Integer, **_DATES)
billed_runs = _table("billed_runs", run_id=Integer, billing_id=Integer, is_reversal=Flag)
unbilled_periods = _table(
    "unbilled_periods",
    period=Text,
    last_day=Date,
    run_id=Integer,
    **_all(Flag, "is_withdrawn", "was_billed", "is_closed"),
)
invoices = _table("invoices", **_WHO, billing_id=Integer, **_TOTALS)
standing_invoices = _table("standing_invoices", **_WHO, billing_id=Integer, **_DATES, total=Money)
listed_invoices = _table("report_invoices", **_WHO, **_DATES, **_TOTALS)
items = _table(
    "invoice_items", invoice=Integer, **_as_in(ITEM_TYPES, but=("participant", "reason"))
)
documents = _table(
    "invoice_documents", invoice=Integer, form=Text, hash=Text, content=sa.LargeBinary
)
_ENTRY = {
    "invoice": Integer,
    **_all(Date, "issued_on", "closing_day"),
    **_all(Text, "participant", "account", "kind", "month", "charge"),
    **_all(Money, "debit", "credit"),
    "reference": Text,
}
journal = _table("report_journal", **_ENTRY)
accrual_journal = _table("report_accrual_journal", **_ENTRY)

# The books
AGES = ("not_due", "days_1_30", "days_31_60", "days_61_90", "over_90")
_RECORDED = {"dated": Date, **_BY}
_CASH = {"amount": Money, "reference": Text, "invoice": Integer, "reverses": Integer}
_AGREED = {"id": Integer, "participant": Text, "month": Text, "amount": Money, "dispute": Integer}
withdrawals = _table("withdrawals", run_id=Integer, **_RECORDED)
closings = _table("closings", **_all(Text, "month", "action", "journal_hash"), **_RECORDED)
closed_months = _table("closed_months", month=Text, dated=Date, journal_hash=Text)
payments = _table("payments", id=Integer, participant=Text, **_CASH, **_RECORDED)
listed_payments = _table(
    "report_payments",
    id=Integer,
    participant=Text,
    paid_on=Date,
    **_CASH,
    reversed_by=Integer,
    **_BY,
)
allocations = _table("allocations", invoice=Integer, applied_on=Date, amount=Money)
adjustments = _table("adjustments", **_AGREED, line_amount=Money, **_RECORDED)
listed_adjustments = _table("report_adjustments", **_AGREED, invoice=Integer, **_RECORDED)
voids = _table("voids", invoice=Integer, credit_note=Integer, **_RECORDED)
lost_invoices = _table(
    "lost_invoices",
    number=Integer,
    participant=Text,
    total=Money,
    issued_on=Date,
    noted_after=Integer,
    **_RECORDED,
)
invoice_status = _table(
    "report_invoice_status",
    number=Integer,
    participant=Text,
    **_all(Date, "issued_on", "due_on"),
    **_all(Money, "total", "paid", "open"),
    status=Text,
    **_all(Integer, "days_overdue", "voided_by", "voids"),
)
ageing = _table(
    "report_ageing", participant=Text, **_all(Money, "invoiced", "paid", "open", *AGES, "unapplied")
)
records = _table(
    "report_records", **_all(Text, "record", "subject", "participant"), amount=Money, **_RECORDED
)

# The portal
tokens = _table(
    "tokens",
    id=Integer,
    **_all(Text, "hash", "role", "participant", "label"),
    **_all(Instant, "created_at", "expires_at", "revoked_at"),
)
sessions = _table("sessions", hash=Text, token_id=Integer, expires_at=Instant)
disputed_lines = _table(
    "report_disputed_lines",
    participant=Text,
    dispute=Integer,
    **_all(Text, "status", "period"),
    version=Integer,
    **_all(Text, "resource", "charge"),
    period_start=Instant,
    amount=Money,
    latest_version=Integer,
    latest_amount=Money,
    is_withdrawn=Flag,
)
