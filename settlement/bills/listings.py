"""Finds and lists the bills in the ledger. Nothing here writes."""

import polars as pl

from settlement.core.periods import Period
from settlement.ledger import Connection
from settlement.ledger.bills import StoredBill, listed_bills, stored_bills
from settlement.ledger.runs import NotFoundError, ids_of, list_runs
from settlement.system.settings import Settings


def list_bills(connection: Connection, period: Period | None = None) -> pl.DataFrame:
    """`period, version, received_on, estimated, billed, difference, disputed, recovered, paid,
    deadline, pass_through, not_checked`. The deadline runs from a period's first version."""
    deadline = pl.col("first_received_on").dt.offset_by(f"{Settings().challenge_months}mo")
    bills = listed_bills(connection, period)
    return bills.with_columns(deadline).rename({"first_received_on": "deadline"})


def latest_bill(connection: Connection, period: Period) -> StoredBill:
    if not (versions := stored_bills(connection, period)):
        raise NotFoundError(
            f"There is no bill for {period}. Add it with `settlement bills add {period} FILE...`."
        )
    return versions[-1]


def outdated_bills(connection: Connection, period: Period | None = None) -> list[StoredBill]:
    """The latest versions whose periods have been resettled since they were last checked."""
    latest = {bill.period: bill for bill in stored_bills(connection, period)}
    return [
        bill
        for bill in latest.values()
        if set(bill.checks[-1].runs) != set(ids_of(list_runs(connection, bill.period, latest=True)))
    ]
