"""An invoice's documents."""

import polars as pl

from settlement.core.exact import total
from settlement.core.findings import show
from settlement.core.listing import to_csv
from settlement.core.periods import Period
from settlement.documents import sections, wording
from settlement.documents.html import to_html
from settlement.documents.listings import item_listing
from settlement.documents.model import Column, Document, Row, Section
from settlement.documents.pdf import to_pdf
from settlement.documents.xlsx import to_xlsx
from settlement.invoicing.billing import Invoice

_DRAFT = "This is a draft. It has not been issued, and nothing is due on it."
_SUBTOTALS = {
    "charges": "Current period",
    "adjustments": "Prior-period adjustments",
    "interest": "Interest on adjustments",
}


def render_invoice(invoice: Invoice) -> dict[str, bytes]:
    """The invoice in every form."""
    document = _document(invoice)
    return {
        "html": to_html(document),
        "pdf": to_pdf(document),
        "csv": to_csv(invoice.items.drop("principal", "accrued_from")).encode(),
        "xlsx": to_xlsx(document),
    }


def _document(invoice: Invoice) -> Document:
    billing = invoice.billing
    kinds = {kind: own for (kind,), own in invoice.items.partition_by("kind", as_dict=True).items()}
    summary = [_summary(invoice)] if set(kinds) != {"charge"} else []
    by_resource, by_day = [], []
    if "charge" in kinds:
        charges = sections.entries_of(kinds["charge"])
        by = "Current period, by" if "adjustment" in kinds else "By"
        summary.append(sections.by_service(f"{by} service", charges))
        if any(entry.resource for entry in charges):
            by_resource.append(sections.by_resource(f"{by} resource", charges))
        by_day.append(sections.by_resource_and_day(f"{by} resource and day", charges))
    if "adjustment" in kinds:
        summary.append(_adjustments(kinds["adjustment"]))
        adjustments = sections.entries_of(kinds["adjustment"])
        by_day.append(sections.by_resource_and_day("Adjustments by resource and day", adjustments))
    if "interest" in kinds:
        summary.append(_interest(invoice, kinds["interest"]))

    title = f"Invoice {invoice.number}" if invoice.number else "Draft invoice"
    return Document(
        title=title,
        reference=f"{title}, {invoice.participant}",
        issuer=billing.issuer,
        recipient=invoice.recipient,
        facts=_facts(invoice),
        warnings=[
            *([] if invoice.number else [_DRAFT]),
            *([wording.MADE_UP] if billing.is_made_up else []),
        ],
        total_label="Invoice total",
        total=invoice.total,
        who_pays=_who_pays(invoice),
        remittance=_remittance(invoice),
        summary=[*summary, *by_resource],
        by_day=by_day,
        notes=[
            wording.SIGNS,
            wording.AVERAGES,
            "The XLSX and CSV invoices give the quantity and amount of each charge for each"
            " resource and day. The statements list every hour.",
        ],
        listings=[item_listing(invoice.items)],
    )


def _facts(invoice: Invoice) -> list[tuple[str, str]]:
    billing = invoice.billing
    days = {
        "Billed from": billing.first_day,
        "Closing day": billing.closing_day,
        "Issued on": billing.issued_on,
        "Due on": billing.due_on,
    }
    dated = [(name, wording.long_day(day)) for name, day in days.items() if day]
    return [("Participant", invoice.participant), *dated]


def _who_pays(invoice: Invoice) -> str:
    issuer, participant = invoice.billing.issuer.name, invoice.recipient.name
    if not invoice.total:
        return "The items of this invoice cancel out. No payment is due either way."
    payer, payee = (participant, issuer) if invoice.total < 0 else (issuer, participant)
    amount, due = wording.dollars(abs(invoice.total)), wording.long_day(invoice.billing.due_on)
    return f"{payer} pays {payee} {amount} by {due}."


def _remittance(invoice: Invoice) -> list[str]:
    issuer, details = invoice.billing.issuer.name, invoice.billing.remittance.splitlines()
    if invoice.total >= 0:
        aside = "This invoice needs no payment from you. For your records, our details are:"
        return [aside, *details] if details else []
    quote = [f"Please quote invoice {invoice.number} with your payment."] if invoice.number else []
    return [*(details or [f"Ask {issuer} for remittance details."]), *quote]


def _summary(invoice: Invoice) -> Section:
    rows = [Row([_SUBTOTALS[name], amount]) for name, amount in invoice.subtotals.items()]
    return Section(
        "Summary",
        [Column("", "text"), Column("Amount", "money")],
        [*rows, Row(["Invoice total", invoice.total], "total")],
    )


def _adjustments(items: pl.DataFrame) -> Section:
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
        Column("Charge", "text"),
        Column("Change in quantity", "quantity"),
        Column("Unit", "code"),
        Column("Amount", "money"),
    ]
    return Section(
        "Prior-period adjustments",
        columns,
        [*rows, Row(["Total", None, None, total(items["amount"])], "total")],
        "Each is what the period now comes to, less all that was billed for it before.",
    )


def _interest(invoice: Invoice, items: pl.DataFrame) -> Section:
    terms, due_on = invoice.billing.interest_terms, invoice.billing.due_on
    rows = [
        Row(
            [_corrected(month, corrects), principal, str(start), str((due_on - start).days), amount]
        )
        for month, corrects, principal, start, amount in items.select(
            "period", "corrects", "principal", "accrued_from", "amount"
        ).iter_rows()
    ]
    rates = "; ".join(
        f"{show(rate * 100)}% from {wording.long_day(start)}"
        for start, rate in terms.in_force(min(items["accrued_from"]), due_on)
    )
    columns = [
        Column("On the adjustment of", "text"),
        Column("Principal", "money"),
        Column("From", "code"),
        Column("Days", "quantity"),
        Column("Interest", "money"),
    ]
    return Section(
        "Interest",
        columns,
        [*rows, Row(["Total", None, None, None, invoice.subtotals["interest"]], "total")],
        f"From the day the period first fell due to this invoice's due date, at 1/"
        f"{terms.days_per_year} of the annual rate a day, compounded quarterly. Rates: {rates}.",
    )


def _corrected(month: str, corrects: int | None) -> str:
    link = f"corrects invoice {corrects}" if corrects else "no earlier invoice to this participant"
    return f"{wording.long_period(Period.parse(month))}: {link}"
