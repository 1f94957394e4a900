"""The tables and views of the books, for building queries. The migrations define them."""

from typing import Any

import sqlalchemy as sa

from settlement.ledger.tables import Instant, Money, table

AGES = ("not_due", "days_1_30", "days_31_60", "days_61_90", "over_90")

_BY: dict[str, Any] = {"reason": sa.Text, "recorded_by": sa.Text, "recorded_at": Instant}
_RECORDED: dict[str, Any] = {"dated": sa.Date, **_BY}
_CASH: dict[str, Any] = {
    "amount": Money,
    "reference": sa.Text,
    "invoice": sa.Integer,
    "reverses": sa.Integer,
}
_AGREED: dict[str, Any] = {
    "id": sa.Integer,
    "participant": sa.Text,
    "month": sa.Text,
    "amount": Money,
    "dispute": sa.Integer,
}

withdrawals = table("withdrawals", run_id=sa.BigInteger, **_RECORDED)
closings = table("closings", month=sa.Text, action=sa.Text, journal_hash=sa.Text, **_RECORDED)
payments = table("payments", id=sa.Integer, participant=sa.Text, **_CASH, **_RECORDED)
allocations = table("allocations", invoice=sa.Integer, applied_on=sa.Date, amount=Money)
adjustments = table("adjustments", **_AGREED, line_amount=Money, **_RECORDED)
voids = table("voids", invoice=sa.Integer, credit_note=sa.Integer, **_RECORDED)
lost_invoices = table(
    "lost_invoices",
    number=sa.Integer,
    participant=sa.Text,
    total=Money,
    issued_on=sa.Date,
    noted_after=sa.Integer,
    **_RECORDED,
)

newest_runs = table("newest_runs", period=sa.Text, is_withdrawn=sa.Boolean)
binding_runs = table("binding_runs", id=sa.BigInteger)
closed_months = table("closed_months", month=sa.Text, dated=sa.Date, journal_hash=sa.Text)
unbilled_periods = table(
    "unbilled_periods",
    period=sa.Text,
    last_day=sa.Date,
    run_id=sa.BigInteger,
    **dict.fromkeys(("is_withdrawn", "was_billed", "is_closed"), sa.Boolean),
)
invoice_status = table(
    "report_invoice_status",
    number=sa.Integer,
    participant=sa.Text,
    **dict.fromkeys(("issued_on", "due_on"), sa.Date),
    **dict.fromkeys(("total", "paid", "open"), Money),
    status=sa.Text,
    **dict.fromkeys(("days_overdue", "voided_by", "voids"), sa.Integer),
)
ageing = table(
    "report_ageing",
    participant=sa.Text,
    **dict.fromkeys(("invoiced", "paid", "open", *AGES, "unapplied"), Money),
)
listed_payments = table(
    "report_payments",
    id=sa.Integer,
    participant=sa.Text,
    paid_on=sa.Date,
    **_CASH,
    reversed_by=sa.Integer,
    **_BY,
)
listed_adjustments = table("report_adjustments", **_AGREED, invoice=sa.Integer, **_RECORDED)
records = table(
    "report_records",
    **dict.fromkeys(("record", "subject", "participant"), sa.Text),
    amount=Money,
    **_RECORDED,
)
