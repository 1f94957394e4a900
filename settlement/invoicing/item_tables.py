"""The tables of an invoice that a statement does not have: adjustments and interest."""

from collections.abc import Iterator, Sequence

import polars as pl

from settlement.core.exact import total
from settlement.core.findings import show
from settlement.core.periods import Period
from settlement.documents import sections, wording
from settlement.documents.model import Cell, DocumentColumn, Row, Section
from settlement.invoicing.billing import Billing
from settlement.invoicing.interest.overdue import OVERDUE_INTEREST
from settlement.invoicing.interest.terms import InterestTerms

_TRUE_UP = [
    DocumentColumn(heading, "money") for heading in ("Total interest", "Already billed", "Interest")
]


def corrections(items: pl.DataFrame, cause: str) -> Section:
    """By month and charge, under the invoice that each corrects."""
    linked = items.with_columns(month=pl.col("period").str.head(7)).sort("month", "corrects")
    rows = []
    for (month, corrects), group in linked.group_by("month", "corrects", maintain_order=True):
        entries = sections.entries_of(group)
        rows.append(Row([_corrected(month, corrects)], "heading"))
        for charge, own in sections.by_charge(entries):
            quantity = sections.quantity_of(own)
            unit = None if quantity is None else charge.unit
            rows.append(Row([charge.title, quantity, unit, sections.total_of(own)]))
        if group.height < items.height:
            rows.append(Row(["Subtotal", None, None, sections.total_of(entries)], "subtotal"))
    columns = [
        DocumentColumn("Charge", "text"),
        DocumentColumn("Change in quantity", "quantity"),
        DocumentColumn("Unit", "code"),
        DocumentColumn("Amount", "money"),
    ]
    note = f"An adjustment is the resettled amount, less what was already billed. {cause}".strip()
    return _totaled("Prior-period adjustments", columns, rows, items, note)


def manual_adjustments(items: pl.DataFrame) -> Section:
    rows = [
        Row([f"{_month(month)}: {reason}", amount])
        for month, reason, amount in items.select("period", "reason", "amount").iter_rows()
    ]
    columns = [DocumentColumn("Month and reason", "text"), DocumentColumn("Amount", "money")]
    return _totaled("Manual adjustments", columns, rows, items)


def interest(items: pl.DataFrame, billing: Billing) -> Iterator[Section]:
    is_overdue, is_earlier = pl.col("charge") == OVERDUE_INTEREST, pl.col("interest_on") > 0
    if (own := items.filter(pl.col("interest_on").is_null())).height:
        yield _on_own_corrections(own, billing.interest_terms)
    if (earlier := items.filter(is_earlier, ~is_overdue)).height:
        yield _on_earlier_corrections(earlier, billing.interest_terms)
    if (overdue := items.filter(is_overdue)).height:
        yield _on_overdue_invoices(overdue, billing.overdue_terms)


def _on_own_corrections(items: pl.DataFrame, terms: InterestTerms) -> Section:
    rows = [
        Row([_corrected(month, corrects), principal, str(start), str((end - start).days), amount])
        for month, corrects, principal, start, end, amount in items.select(
            "period", "corrects", "principal", "accrued_from", "accrued_to", "amount"
        ).iter_rows()
    ]
    columns = [
        DocumentColumn("On the adjustment of", "text"),
        DocumentColumn("Principal", "money"),
        DocumentColumn("From", "code"),
        DocumentColumn("Days", "quantity"),
        DocumentColumn("Interest", "money"),
    ]
    note = "From the period's original due date to this invoice's due date"
    return _totaled("Interest", columns, rows, items, f"{note}, {_method(items, terms)}")


def _on_earlier_corrections(items: pl.DataFrame, terms: InterestTerms) -> Section:
    what = "Invoice {interest_on}, for {month}, from {accrued_from} to {accrued_to}"
    columns = [
        DocumentColumn("On the adjustment in", "text"),
        DocumentColumn("Principal", "money"),
        *_TRUE_UP,
    ]
    note = f"Recalculated at the latest rates, {_method(items, terms)}"
    return _totaled("Interest corrected", columns, _true_ups(items, what), items, note)


def _on_overdue_invoices(items: pl.DataFrame, terms: InterestTerms) -> Section:
    what = "Invoice {interest_on}, due on {accrued_from}"
    columns = [DocumentColumn("On", "text"), DocumentColumn("Invoiced", "money"), *_TRUE_UP]
    note = (
        "On each part from the due date until it was paid, or else until"
        f" {wording.long_day(max(items['accrued_to']))}, {_method(items, terms)}"
    )
    return _totaled("Interest on overdue invoices", columns, _true_ups(items, what), items, note)


def _true_ups(items: pl.DataFrame, what: str) -> list[Row]:
    """Each item as what is owed, less what was billed."""
    rows = []
    for item in items.iter_rows(named=True):
        before, amount = item["billed_before"], item["amount"]
        named = what.format(month=_month(item["period"]), **item)
        rows.append(Row([named, item["principal"], before + amount, before, amount]))
    return rows


def _method(items: pl.DataFrame, terms: InterestTerms) -> str:
    rates = "; ".join(
        f"{show(rate * 100)}% from {wording.long_day(start)}"
        for start, rate in terms.in_effect(min(items["accrued_from"]), max(items["accrued_to"]))
    )
    return (
        f"at 1/{terms.days_per_year} of the annual rate a day, compounded quarterly."
        f" Rates: {rates or 'none'}."
    )


def _totaled(
    title: str,
    columns: Sequence[DocumentColumn],
    rows: Sequence[Row],
    items: pl.DataFrame,
    note: str = "",
) -> Section:
    blanks: list[Cell] = [None] * (len(columns) - 2)
    footing = Row(["Total", *blanks, total(items["amount"])], "total")
    return Section(title, columns, [*rows, footing], note)


def _corrected(month: str, corrects: int | None) -> str:
    link = f"corrects invoice {corrects}" if corrects else "no earlier invoice to this participant"
    return f"{_month(month)}: {link}"


def _month(month: str) -> str:
    return wording.long_period(Period.parse(month))
