"""An invoice's documents."""

from collections.abc import Iterator

import polars as pl

from settlement.core.exact import total
from settlement.core.listing import to_csv
from settlement.documents import sections, wording
from settlement.documents.html import to_html
from settlement.documents.listings import item_listing
from settlement.documents.model import Document, DocumentColumn, Row, Section
from settlement.documents.pdf import to_pdf
from settlement.documents.xlsx import to_xlsx
from settlement.invoicing import item_tables
from settlement.invoicing.billing import NewInvoice
from settlement.invoicing.interest.overdue import OVERDUE_INTEREST
from settlement.invoicing.manual_adjustments import MANUAL_ADJUSTMENT

_DRAFT = "This is a draft. It has not been issued, and nothing is due on it."
_CSV = (
    *("invoice", "participant", "kind", "period", "resource", "service", "charge"),
    *("quantity", "amount", "corrects"),
)


def render_invoice(invoice: NewInvoice) -> dict[str, bytes]:
    """The invoice in every form."""
    document = _document(invoice)
    return {
        "html": to_html(document),
        "pdf": to_pdf(document),
        "csv": to_csv(invoice.numbered_items.select(_CSV)).encode(),
        "xlsx": to_xlsx(document),
    }


def _document(invoice: NewInvoice) -> Document:
    billing, items = invoice.billing, invoice.items
    # An agreed amount is an adjustment, but has no resource or day, and so a table of its own.
    part = pl.when(pl.col("charge") == MANUAL_ADJUSTMENT).then("charge").otherwise("kind")
    parts = {str(name): own for (name,), own in items.group_by(part.alias("part"))}
    summary = [_summary(invoice)] if set(parts) != {"charge"} else []
    by_resource, by_day = [], []
    if "charge" in parts:
        charges = sections.entries_of(parts["charge"])
        by = "Current period, by" if "adjustment" in parts else "By"
        summary.append(sections.by_service(f"{by} service", charges))
        if any(entry.resource for entry in charges):
            by_resource.append(sections.by_resource(f"{by} resource", charges))
        by_day.append(sections.by_resource_and_day(f"{by} resource and day", charges))
    if "adjustment" in parts:
        summary.append(item_tables.corrections(parts["adjustment"]))
        adjustments = sections.entries_of(parts["adjustment"])
        by_day.append(sections.by_resource_and_day("Adjustments by resource and day", adjustments))
    if MANUAL_ADJUSTMENT in parts:
        summary.append(item_tables.agreed(parts[MANUAL_ADJUSTMENT]))
    if "interest" in parts:
        summary += item_tables.interest(parts["interest"], billing)

    title = (
        f"{invoice.title} {invoice.number}" if invoice.number else f"Draft {invoice.title.lower()}"
    )
    return Document(
        title=title,
        reference=f"{title}, {invoice.participant}",
        issuer=billing.issuer,
        recipient=invoice.recipient,
        facts=_facts(invoice),
        warnings=[
            *([] if invoice.number else [_DRAFT]),
            *([wording.MADE_UP] if billing.is_sample else []),
            *invoice.remarks,
        ],
        total_label="Invoice total",
        total=invoice.total,
        direction=_direction(invoice),
        who_pays=" ".join(_who_pays(invoice)),
        remittance=[] if invoice.voids else _remittance(invoice),
        summary=[*summary, *by_resource],
        by_day=by_day,
        notes=[
            wording.SIGNS,
            wording.AVERAGES,
            "The XLSX and CSV invoices give the quantity and amount of each charge for each"
            " resource and day. The statements list every hour.",
        ],
        listings=[item_listing(items)],
    )


def _facts(invoice: NewInvoice) -> list[tuple[str, str]]:
    billing = invoice.billing
    days = {
        "Billed from": billing.first_day,
        "Closing day": billing.closing_day,
        "Issued on": billing.issued_on,
        "Due on": None if invoice.voids else billing.due_on,
    }
    dated = [(name, wording.long_day(day)) for name, day in days.items() if day]
    voids = [("Voids invoice", str(invoice.voids.number))] if invoice.voids else []
    return [("Participant", invoice.participant), *voids, *dated]


def _direction(invoice: NewInvoice) -> str:
    if invoice.voids:
        return "Amount reversed"
    if invoice.applied:  # so not all of it is still owed
        return "Charged to you" if invoice.total < 0 else "Credited to you"
    return wording.direction(invoice.total)


def _who_pays(invoice: NewInvoice) -> Iterator[str]:
    if voided := invoice.voids:
        yield (
            f"This reverses invoice {voided.number} of {wording.long_day(voided.issued_on)} in"
            " full. Nothing is due on either, and what was paid stays on the account."
            f" Reason: {voided.reason}"
        )
        return
    if not invoice.total:
        yield "The items of this invoice cancel out."
    elif invoice.applied:
        yield (
            f"Of this, {wording.dollars(abs(invoice.applied))} is met by earlier payments or"
            " set off"
            " against open invoices."
        )
    if not invoice.open:
        yield "No payment is due either way."
        return
    issuer, participant = invoice.billing.issuer.name, invoice.recipient.name
    payer, payee = (participant, issuer) if invoice.open < 0 else (issuer, participant)
    amount, due = wording.dollars(abs(invoice.open)), wording.long_day(invoice.billing.due_on)
    yield f"{payer} pays {payee} {amount} by {due}."


def _remittance(invoice: NewInvoice) -> list[str]:
    issuer, details = invoice.billing.issuer.name, invoice.billing.remittance.splitlines()
    if invoice.open >= 0:
        aside = "This invoice needs no payment from you. For your records, our details are:"
        return [aside, *details] if details else []
    quote = [f"Please quote invoice {invoice.number} with your payment."] if invoice.number else []
    return [*(details or [f"Ask {issuer} for remittance details."]), *quote]


def _summary(invoice: NewInvoice) -> Section:
    items, subtotals = invoice.items, invoice.subtotals
    agreed, overdue = (
        items.filter(charge=name)["amount"] for name in (MANUAL_ADJUSTMENT, OVERDUE_INTEREST)
    )
    rows = [
        Row(["Current period", subtotals["charges"]]),
        Row(["Prior-period adjustments", subtotals["adjustments"] - total(agreed)]),
        *([Row(["Write-offs and agreed amounts", total(agreed)])] if len(agreed) else []),
        Row(["Interest on adjustments", subtotals["interest"] - total(overdue)]),
        *([Row(["Interest on overdue invoices", total(overdue)])] if len(overdue) else []),
        Row(["Invoice total", invoice.total], "total"),
    ]
    return Section("Summary", [DocumentColumn("", "text"), DocumentColumn("Amount", "money")], rows)
