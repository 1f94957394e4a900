"""A month's journal entries in the company's own direction: its revenue is a credit."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from datetime import date

import polars as pl

from schemas.columns import MONEY
from settlement.core.errors import SettlementError
from settlement.core.exact import total
from settlement.core.findings import some
from settlement.core.periods import ONE_DAY, Period
from settlement.documents.shadow import shadow_caveats
from settlement.documents.wording import MADE_UP, dollars
from settlement.ledger import Connection
from settlement.ledger.bills import StoredBill, load_variances, stored_bills
from settlement.ledger.notices import is_sample
from settlement.ledger.runs import (
    Run,
    list_runs,
    load_lines,
    participants_in,
    require_participant,
    runs_covering,
    stale_months,
)
from settlement.reconcile.bill.model import charges_in

RECEIVABLE, PASS_THROUGH = "Accrued receivable", "Pass-through"
_BY = ("resource", "charge")


@dataclass(frozen=True)
class AccrualJournal:
    entries: pl.DataFrame
    """`entry, date, account, resource, charge, debit, credit`."""
    notices: list[str]


def accrual_journal(
    connection: Connection, month: Period, participant: str | None = None, *, reversal: bool = False
) -> AccrualJournal:
    """The accrual, and an entry for each version of the bill.

    Once a bill has come, the accrual stays as it was then. With a `reversal`, the first bill is
    booked in full. Either way the entries add up to the latest bill.
    """
    in_effect, bills = runs_covering(connection, month), _bills_of(connection, month)
    who = _whose(connection, in_effect, bills, participant)
    bills = [bill for bill in bills if bill.participant == who]
    runs = {run.id: run for run in list_runs(connection, month)}

    def sums(ids: Collection[int]) -> pl.DataFrame:
        lines = load_lines(connection, [runs[number] for number in ids], who)
        return lines.select(*_BY, "amount")

    firsts = [bill for bill in bills if bill.version == 1]
    billed = {bill.period for bill in firsts}
    unbilled = [run.id for run in in_effect if billed.isdisjoint({run.period, month})]
    accrued = [*unbilled, *(number for bill in firsts for number in bill.accrued_runs)]
    accrual = sums(accrued)
    entries = [_entry(f"{month} accrual", month.last_day, accrual)]
    if reversal:
        entries.append(_entry(f"{month} reversal", month.last_day + ONE_DAY, _negated(accrual)))
    booked = {bill.period: sums([] if reversal else bill.accrued_runs) for bill in firsts}
    for bill in bills:
        check = bill.checks[-1]
        due = pl.concat([sums(check.runs), load_variances(connection, check)])
        change = pl.concat([due, _negated(booked[bill.period])])
        entries.append(_entry(f"{bill.period} bill {bill.version}", bill.received_on, change))
        booked[bill.period] = due

    notices = list(_notices(connection, month, [runs[number] for number in accrued], bool(bills)))
    if bills and not reversal:
        notices.append(
            f"The bill's entry trues up an accrual of {dollars(total(accrual['amount']))}. If you"
            " posted another amount, reverse it, and take the bill's entry from --reversal."
        )
    return AccrualJournal(pl.concat(entries), notices)


def _bills_of(connection: Connection, month: Period) -> list[StoredBill]:
    """The month's own, or until there is one, those of its days."""
    bills = stored_bills(connection)
    own = [bill for bill in bills if bill.period == month]
    return own or [bill for bill in bills if month.holds(bill.period)]


def _whose(
    connection: Connection, runs: Sequence[Run], bills: Sequence[StoredBill], chosen: str | None
) -> str:
    if chosen is not None:
        require_participant(connection, runs, chosen)
        return chosen
    names = {bill.participant for bill in bills}
    names = names or {name for run in runs for name in participants_in(connection, run)}
    if len(names) != 1:
        raise SettlementError(
            "This ledger has several participants. Choose one with --participant."
        )
    return names.pop()


def _negated(amounts: pl.DataFrame) -> pl.DataFrame:
    return amounts.with_columns(-pl.col("amount"))


def _entry(name: str, dated: date, amounts: pl.DataFrame) -> pl.DataFrame:
    """A positive amount is revenue, and so a credit. The receivable takes the net of them all."""
    sums = amounts.group_by(_BY).agg(pl.sum("amount")).filter(pl.col("amount") != 0)
    rows = [(RECEIVABLE, None, None, -total(sums["amount"]))]
    rows += [
        (
            next((c.service for c in charges_in(charge)), PASS_THROUGH),
            resource or None,
            charge,
            amount,
        )
        for resource, charge, amount in sums.sort(pl.col("resource") == "", *_BY).iter_rows()
    ]
    types = dict.fromkeys(("account", *_BY), pl.String()) | {"amount": MONEY}
    amount = pl.col("amount")
    return (
        pl.DataFrame(rows, types, orient="row")
        .filter(amount != 0)
        .with_columns(
            entry=pl.lit(name),
            date=dated,
            debit=(-amount).clip(0).cast(MONEY),
            credit=amount.clip(0).cast(MONEY),
        )
        .select("entry", "date", "account", *_BY, "debit", "credit")
    )


def _notices(
    connection: Connection, month: Period, runs: Sequence[Run], is_billed: bool
) -> Iterator[str]:
    if is_sample(connection, runs):
        yield MADE_UP
    settled = {run.period for run in runs}
    if missing := [str(day) for day in month.days if Period.day(day) not in settled]:
        yield f"The accrual leaves out the days that were not settled: {some(missing)}."
    if month not in settled:
        yield "The accrual leaves out the monthly charges, which were not settled."
    elif not is_billed and month in stale_months(connection):
        yield f"The monthly charges were settled before a day changed. Resettle {month}."
    yield from shadow_caveats(connection, runs)
