"""An invoice's documents."""

from collections.abc import Iterator
from dataclasses import replace
from decimal import Decimal

import polars as pl

from settlement.core.exact import total
from settlement.core.listing import to_csv
from settlement.documents import sections, wording
from settlement.documents.direction import in_own_direction
from settlement.documents.html import to_html
from settlement.documents.listings import item_listing
from settlement.documents.model import Document, DocumentColumn, Row, Section
from settlement.documents.pdf import to_pdf
from settlement.documents.xlsx import to_xlsx
from settlement.invoicing import item_tables
from settlement.invoicing.billing import NewInvoice
from settlement.invoicing.interest.overdue import OVERDUE_INTEREST
from settlement.invoicing.unbilled import MANUAL_ADJUSTMENT

_DRAFT = "This is a draft. It has not been issued, and nothing is due on it."
_CSV = (
    *("invoice", "participant", "kind", "period", "resource", "service", "charge"),
    *("quantity", "amount", "corrects"),
)


def render_invoice(invoice: NewInvoice) -> dict[str, bytes]:
    """The invoice in every format."""
    document = _document(invoice)
    page = in_own_direction(_ending_in_the_amount_due(document, invoice))
    return {
        "html": to_html(page),
        "pdf": to_pdf(page),
        "csv": to_csv(invoice.numbered_items.select(_CSV)).encode(),
        "xlsx": to_xlsx(document),
    }


def _document(invoice: NewInvoice) -> Document:
    billing, items = invoice.billing, invoice.items
    # A manual adjustment has no resource or day, so it gets a table of its own.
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
        summary.append(item_tables.corrections(parts["adjustment"], invoice.cause))
        adjustments = sections.entries_of(parts["adjustment"])
        by_day.append(sections.by_resource_and_day("Adjustments by resource and day", adjustments))
    if MANUAL_ADJUSTMENT in parts:
        summary.append(item_tables.manual_adjustments(parts[MANUAL_ADJUSTMENT]))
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
        applied=Decimal(0) if invoice.voids else invoice.applied,
        who_pays=" ".join(_who_pays(invoice)),
        remittance=[] if invoice.voids else _remittance(invoice),
        summary=[*summary, *by_resource],
        by_day=by_day,
        signs=wording.SIGNS,
        notes=[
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
    return "Amount payable to you" if invoice.total > 0 else "Amount due"


def _ending_in_the_amount_due(document: Document, invoice: NewInvoice) -> Document:
    """The first table and the last both end in it, as a clerk may look in either place."""
    if not document.applied and set(invoice.items["kind"]) == {"charge"}:
        # Each table then adds up to the whole invoice.
        def renamed(section: Section) -> Section:
            *rows, last = section.rows
            return replace(
                section, rows=[*rows, Row([document.direction, *last.cells[1:]], "total")]
            )

        return replace(
            document,
            summary=list(map(renamed, document.summary)),
            by_day=list(map(renamed, document.by_day)),
        )
    ending = [Row([document.direction, document.total - document.applied], "total")]
    if document.applied:
        applied = Row(["Payments and credits applied", -document.applied])
        ending = [Row(["Invoice total", document.total], "subtotal"), applied, *ending]
    summary = _summary(invoice)
    details = [section for section in document.summary if section != summary]
    return replace(
        document,
        summary=[replace(summary, rows=[*summary.rows[:-1], *ending]), *details],
        by_day=[*document.by_day, replace(summary, title="Total", rows=ending)],
    )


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
            f"Earlier payments and credits of {wording.dollars(abs(invoice.applied))} are applied"
            " to this invoice."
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
    manual, overdue = (
        items.filter(charge=name)["amount"] for name in (MANUAL_ADJUSTMENT, OVERDUE_INTEREST)
    )
    rows = [
        Row(["Current period", subtotals["charges"]]),
        Row(["Prior-period adjustments", subtotals["adjustments"] - total(manual)]),
        *([Row(["Manual adjustments", total(manual)])] if len(manual) else []),
        Row(["Interest on adjustments", subtotals["interest"] - total(overdue)]),
        *([Row(["Interest on overdue invoices", total(overdue)])] if len(overdue) else []),
        Row(["Invoice total", invoice.total], "total"),
    ]
    return Section("Summary", [DocumentColumn("", "text"), DocumentColumn("Amount", "money")], rows)
