"""All that is owed through a closing day, less all that was billed."""

from collections.abc import Sequence
from datetime import date

import polars as pl
import sqlalchemy as sa

from schemas.columns import MONEY
from settlement.documents.sections import label
from settlement.invoicing.interest import InterestTerms
from settlement.ledger.invoices import (
    ITEM_TYPES,
    billed_runs,
    first_due_dates,
    original_invoices,
)
from settlement.ledger.runs import Run, list_runs
from settlement.ledger.summaries import resource_totals

_ITEM_KEY = ("participant", "period", "resource", "charge")


def unbilled_runs(connection: sa.Connection, closing_day: date) -> tuple[list[Run], list[Run]]:
    """The latest runs that no billing has covered, and the billed versions that they replace."""
    billed_ids = set(connection.scalars(sa.select(billed_runs.c.run_id)))
    runs = [run for run in list_runs(connection) if run.period.last_day <= closing_day]
    latest = {run.period: run for run in runs}
    billed = {run.period: run for run in runs if run.id in billed_ids}
    new = [run for run in latest.values() if run.id not in billed_ids]
    return new, [billed[run.period] for run in new if run.period in billed]


def unbilled_items(
    connection: sa.Connection,
    new: Sequence[Run],
    replaced: Sequence[Run],
    terms: InterestTerms,
    due_on: date,
) -> pl.DataFrame:
    """Every participant's items. A period that was billed before gives adjustments."""
    corrected = [str(run.period) for run in replaced]
    differences = _differences(connection, new, replaced)
    services = {charge: label(charge).service for charge in differences["charge"].unique()}
    is_adjustment = pl.col("period").is_in(corrected)
    items = differences.join(
        original_invoices(connection, corrected), on=["participant", "period"], how="left"
    ).with_columns(
        kind=pl.when(is_adjustment).then(pl.lit("adjustment")).otherwise(pl.lit("charge")),
        service=pl.col("charge").replace(services),
    )
    adjustments = items.filter(is_adjustment).join(
        first_due_dates(connection, corrected), on="period"
    )
    parts = [ITEM_TYPES.to_frame(), items, _interest(adjustments, terms, due_on)]
    return pl.concat(parts, how="diagonal_relaxed").cast(ITEM_TYPES)


def _differences(
    connection: sa.Connection, new: Sequence[Run], replaced: Sequence[Run]
) -> pl.DataFrame:
    """A line that has vanished, or passed to another owner, comes out as its own reversal."""
    quantity, amount = pl.col("quantity"), pl.col("amount")
    reversed_ = resource_totals(connection, replaced).with_columns(-quantity, -amount)
    return (
        pl.concat([resource_totals(connection, new), reversed_])
        .group_by(_ITEM_KEY)
        .agg(pl.when(quantity.is_not_null().all()).then(quantity.sum()), amount.sum())
        .filter(amount != 0)
    )


def _interest(adjustments: pl.DataFrame, terms: InterestTerms, due_on: date) -> pl.DataFrame:
    """An item for each month and corrected invoice, running from when that was due."""
    principals = adjustments.group_by(
        "participant", pl.col("period").str.head(7), "corrects", accrued_from="first_due_on"
    ).agg(principal=pl.col("amount").sum())
    amounts = [
        terms.on(principal, first_day, due_on)
        for principal, first_day in principals.select("principal", "accrued_from").iter_rows()
    ]
    return principals.with_columns(
        amount=pl.Series(amounts, dtype=MONEY),
        kind=pl.lit("interest"),
        resource=pl.lit(""),
        service=pl.lit("Interest"),
        charge=pl.lit("interest"),
    ).filter(pl.col("amount") != 0)
