"""One invoice, from its total down to the cause of each adjustment."""

from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import polars as pl

from settlement.core.exact import total
from settlement.core.periods import Period
from settlement.documents.sections import label
from settlement.invoicing.interest.overdue import OVERDUE_INTEREST
from settlement.ledger import Engine
from settlement.ledger.billings import billed_versions
from settlement.ledger.invoices import load_items
from settlement.ledger.postgres.database import reading
from settlement.ledger.runs import NotFoundError
from settlement.pipeline.attribution import Attribution, between_versions, in_a_sentence
from settlement.portal.views.accounts import Account, Invoice
from settlement.portal.views.snapshot import remembered


@dataclass(frozen=True)
class BilledCharge:
    charge: str
    title: str
    amount: Decimal


@dataclass(frozen=True)
class BilledPeriod:
    """`version` is the one that this invoice billed, and is null if the period was withdrawn. An
    adjustment also has the version billed `before`, and its `cause` in a sentence."""

    period: str
    version: int | None
    before: int | None
    cause: str | None
    amount: Decimal
    charges: list[BilledCharge]


@dataclass(frozen=True)
class OtherItem:
    """Interest, or a manual adjustment."""

    month: str
    description: str
    amount: Decimal


@dataclass(frozen=True)
class InvoiceDetail:
    invoice: Invoice
    periods: list[BilledPeriod]
    adjustments: list[BilledPeriod]
    other_items: list[OtherItem]


def invoice_detail(account: Account, number: int) -> InvoiceDetail:
    if not (invoice := next((each for each in account.invoices() if each.number == number), None)):
        raise NotFoundError(f"There is no invoice {number}.")
    engine = account.snapshot.engine
    with reading(engine) as connection:
        items = load_items(connection, number)
        versions = billed_versions(
            connection, items["period"].unique().to_list(), invoice.voids or number
        )
    is_other = (pl.col("kind") == "interest") | pl.col("adjustment").is_not_null()
    by_kind: dict[str, list[BilledPeriod]] = {"charge": [], "adjustment": []}
    for (kind, period), own in items.filter(~is_other).group_by(
        "kind", "period", maintain_order=True
    ):
        before, version = versions.get(period, (None, None))
        cause = None
        if kind == "adjustment":
            cause = _cause(engine, account.participant, Period.parse(period), before, version)
        sums = sorted(
            own.group_by("charge").agg(pl.col("amount").sum()).rows(), key=lambda row: label(row[0])
        )
        charges = [BilledCharge(name, label(name).title, amount) for name, amount in sums]
        by_kind[kind].append(
            BilledPeriod(
                period, version, before if cause else None, cause, total(own["amount"]), charges
            )
        )
    others = [
        OtherItem(item["period"], _described(item), item["amount"])
        for item in items.filter(is_other).to_dicts()
    ]
    return InvoiceDetail(invoice, by_kind["charge"], by_kind["adjustment"], others)


def _cause(
    engine: Engine, participant: str, period: Period, before: int | None, after: int | None
) -> str:
    return in_a_sentence([_attribution(engine, period, before, after)], participant)


@remembered(256)
def _attribution(
    engine: Engine, period: Period, before: int | None, after: int | None
) -> Attribution:
    with reading(engine) as connection:
        return between_versions(connection, period, before, after)


def _described(item: dict[str, Any]) -> str:
    if item["adjustment"] is not None:
        return f"Manual adjustment: {item['reason']}"
    if item["charge"] == OVERDUE_INTEREST:
        return f"Interest on overdue invoice {item['interest_on']}"
    earlier = f" on invoice {item['interest_on']}" if item["interest_on"] else ""
    return (
        f"Interest on the adjustments{earlier}, from {item['accrued_from']} to {item['accrued_to']}"
    )
