"""What is not billed yet: the lines in effect less what was billed, and manual adjustments."""

from dataclasses import dataclass
from datetime import date

import polars as pl

from settlement.core.exact import whole_sum
from settlement.documents.sections import label
from settlement.ledger import Connection
from settlement.ledger.billings import first_bills, unbilled_runs
from settlement.ledger.books.adjustments import unbilled_adjustments
from settlement.ledger.invoices import billed_totals, item_frame
from settlement.ledger.runs import Run, list_runs
from settlement.ledger.totals import resource_totals

MANUAL_ADJUSTMENT = "agreed_adjustment"
_ITEM_KEY = ("participant", "period", "resource", "charge")


@dataclass(frozen=True)
class Unbilled:
    """The open periods that have changed since they were last billed."""

    runs: list[Run]
    withdrawn: list[Run]
    items: pl.DataFrame
    first_bills: pl.DataFrame

    @property
    def first_day(self) -> date | None:
        """The earliest day billed for the first time. None if there are only corrections."""
        again = set(self.first_bills["period"]) - set(self.items.filter(kind="charge")["period"])
        new = [run.period.first_day for run in self.runs if str(run.period) not in again]
        return min(new, default=None)


def unbilled_through(connection: Connection, closing_day: date) -> Unbilled:
    """Items are adjustments if the period was already billed to the participant, and else
    charges."""
    periods = unbilled_runs(connection, closing_day)
    newest = [run for run in list_runs(connection) if run.id in periods]
    runs = [run for run in newest if not periods[run.id].is_withdrawn]
    billed = [row.period for row in periods.values() if row.was_billed]

    first = first_bills(connection, billed)
    differences = _less(resource_totals(connection, runs), billed_totals(connection, billed))
    services = {charge: label(charge).service for charge in differences["charge"].unique()}
    is_first = pl.col("first_due_on").is_null()
    items = differences.join(first, on=["participant", "period"], how="left").with_columns(
        kind=pl.when(is_first).then(pl.lit("charge")).otherwise(pl.lit("adjustment")),
        service=pl.col("charge").replace(services),
    )
    withdrawn = [run for run in newest if periods[run.id].is_withdrawn]
    return Unbilled(runs, withdrawn, item_frame(items), first)


def _less(owed: pl.DataFrame, billed: pl.DataFrame) -> pl.DataFrame:
    """A line that has vanished, or passed to another owner, comes out as its own reversal."""
    quantity, amount = pl.col("quantity"), pl.col("amount")
    return (
        pl.concat([owed, billed.with_columns(-quantity, -amount)])
        .group_by(_ITEM_KEY)
        .agg(whole_sum(quantity), amount.sum())
        .filter(amount != 0)
    )


def manual_adjustment_items(connection: Connection) -> pl.DataFrame:
    """All that are not invoiced yet, whatever their month. They bear no interest."""
    fixed = {
        "kind": "adjustment",
        "resource": "",
        "service": "Adjustments",
        "charge": MANUAL_ADJUSTMENT,
    }
    return item_frame(row._asdict() | fixed for row in unbilled_adjustments(connection))
