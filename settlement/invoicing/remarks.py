"""What an invoice must point out to its reader, and a round of them to the operator."""

from collections.abc import Iterator, Sequence
from datetime import date

import polars as pl

from schemas.month import INTEREST_RATE
from settlement.core.findings import some
from settlement.core.periods import Period
from settlement.documents import wording
from settlement.documents.pdf import unprintable
from settlement.invoicing.billing import Billing, NewInvoice
from settlement.invoicing.dates import is_later_than
from settlement.invoicing.unbilled import MANUAL_ADJUSTMENT, Unbilled
from settlement.ledger import Connection
from settlement.ledger.billings import billed_versions, voided_after
from settlement.ledger.books.lost import LostInvoice
from settlement.ledger.books.periods import closed_notice, unbilled_periods
from settlement.ledger.runs import find_run
from settlement.pipeline.attribution import between_versions, in_a_sentence


def late_corrections(unbilled: Unbilled, billing: Billing) -> pl.DataFrame:
    """`participant, month, first_issued_on` of the corrections that come after a bill is final."""
    corrected = unbilled.first_bills.join(unbilled.items, on=["participant", "period"], how="semi")
    too_early = [
        day
        for day in corrected["first_issued_on"].unique()
        if is_later_than(billing.issued_on, billing.months_until_final, day)
    ]
    return (
        corrected.filter(
            pl.col("first_issued_on").is_in(pl.Series(too_early, dtype=pl.Date).implode())
        )
        .group_by("participant", month=pl.col("period").str.head(7))
        .agg(pl.col("first_issued_on").min())
        .sort("month", "participant")
    )


def on_late_corrections(late: pl.DataFrame, billing: Billing) -> list[str]:
    by_month = late.group_by("month").agg(pl.col("first_issued_on").min()).sort("month")
    months = wording.counted(billing.months_until_final, "month", in_words=True)
    return [
        f"The correction of {wording.long_period(Period.parse(month))} comes more than {months}"
        f" after its first bill, of {wording.long_day(first)}."
        for month, first in by_month.iter_rows()
    ]


def on_lost_invoices(lost: Sequence[LostInvoice]) -> list[str]:
    remarks = []
    if own := [_described(invoice) for invoice in lost if invoice.participant]:
        remarks.append(
            f"This invoice replaces what we sent you as invoice {'; invoice '.join(own)}. That is"
            " canceled: pay nothing more on it. What was paid on it stays on your account."
        )
    if anyones := [invoice.number for invoice in lost if not invoice.participant]:
        remarks.append(
            f"Any invoice that we sent you earlier with the number {wording.numbers(anyones)} is"
            " canceled, and this one replaces it. What was paid on it stays on your account."
        )
    return remarks


def _described(lost: LostInvoice) -> str:
    dated = f" of {wording.long_day(lost.issued_on)}" if lost.issued_on else ""
    amount = "" if lost.total is None else f", for {wording.dollars(abs(lost.total))}"
    return f"{lost.number}{dated}{amount}"


def on_closed_months(
    connection: Connection, closing_day: date, interest: pl.DataFrame
) -> list[str]:
    held = unbilled_periods(connection, closed=True)
    months = {Period.month_of(each.first_day) for each in held if each.last_day <= closing_day}
    return [
        closed_notice(month)
        for month in sorted(months | set(map(Period.parse, interest["period"])))
    ]


def on_later_credit_notes(
    connection: Connection, issued_on: date, invoices: Sequence[NewInvoice]
) -> list[str]:
    """Until its credit note's date, a void invoice counts beside the one that replaces it."""
    whose = [invoice.participant for invoice in invoices]
    if not (voided := voided_after(connection, issued_on, whose)):
        return []
    numbers, last = wording.numbers([row.number for row in voided]), max(r.dated for r in voided)
    return [
        f"Invoice {numbers} is void only from {last}. Balances as of an earlier day, and the"
        f" journal by date of issue, count it beside the invoices dated {issued_on}."
    ]


def before_issuing(billing: Billing, invoices: Sequence[NewInvoice]) -> Iterator[str]:
    """What the operator would want to fix before the invoices are final."""
    if not billing.remittance and not billing.is_sample and any(i.total < 0 for i in invoices):
        yield "SETTLEMENT_REMITTANCE is not set, so the invoices do not say how to pay."
    starts = [day for i in invoices for day in i.items["first_due_on"].drop_nulls().unique()]
    terms = billing.interest_terms
    if starts and not terms.rates:
        yield f"No rate {INTEREST_RATE} is known, so the adjustments bear no interest."
    elif starts and min(starts) < billing.due_on and terms.rate_on(min(starts)) is None:
        yield (
            f"The first rate {INTEREST_RATE} is of {terms.rates[0][0]}, so the adjustments bear no"
            f" interest from {min(starts)} until then."
        )
    if spelled_out := [
        invoice.participant
        for invoice in invoices
        if unprintable("".join([invoice.recipient.name, *invoice.recipient.details]))
    ]:
        yield (
            f"No installed font has all the characters in the name or address of"
            f" {some(spelled_out)}, so the PDF gives their code points. Install a font that does."
        )


def causes_of_adjustments(connection: Connection, items: pl.DataFrame) -> dict[str, str]:
    """A sentence for each participant that has a prior-period adjustment."""
    adjusted = items.filter(pl.col("charge") != MANUAL_ADJUSTMENT, kind="adjustment")
    periods = adjusted["period"].unique().to_list()
    billed, found = billed_versions(connection, periods), {}
    for period in map(Period.parse, periods):
        before, run = billed.get(str(period), (None, None))[0], find_run(connection, period)
        found[str(period)] = between_versions(
            connection, period, before, run.version if run else None
        )
    whose = adjusted.group_by("participant").agg(pl.col("period").unique().sort())
    return {who: in_a_sentence(map(found.__getitem__, own), who) for who, own in whose.iter_rows()}
