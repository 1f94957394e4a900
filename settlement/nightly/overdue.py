"""Months that have ended and are not invoiced, wherever the nights' own duty begins."""

from dataclasses import dataclass
from datetime import date, timedelta

from settlement.core.findings import some
from settlement.core.periods import Period, days_between
from settlement.invoicing.gate.gaps import ONLY_SERVICES
from settlement.invoicing.gate.scope import set_aside
from settlement.ledger import Connection
from settlement.ledger.books.periods import withdrawn_periods
from settlement.ledger.failures import failed_periods
from settlement.ledger.invoices import first_due_dates, last_closing_day
from settlement.ledger.oversight import list_passed
from settlement.ledger.runs import list_runs

DAYS_TO_INVOICE_BY_HAND = 10
"""How long after its end a month is overdue, where nights do not invoice."""


@dataclass(frozen=True)
class DueMonth:
    month: Period
    missing: list[date]
    begins_early: bool
    """It lacks only the days before the ledger's first, so that nothing has gone wrong."""
    failed: list[date]
    """Those of the missing days that have an open failure, which the gate stops for as well."""

    @property
    def report(self) -> str:
        month, overdue = self.month, f"{self.month} is overdue"
        if not self.missing:
            return (
                f"{overdue}: it is not invoiced. `settlement invoice {month}` does so, or says why."
            )
        by_hand = f"settlement invoice --through {month.last_day}"
        backfill = f"`settlement backfill {self.missing[0]} {self.missing[-1]} --source SRC`"
        if self.begins_early:
            return (
                f"{overdue}: the ledger begins part way through it. Run {backfill} or `{by_hand}`."
                " Otherwise its days go on the next month's invoice, with no monthly services."
            )
        causes = [f"unsettled:{month}", *(f"failed:{day}" for day in self.failed)]
        return (
            f"{overdue}: these days are not settled: {some(list(map(str, self.missing)))}. Run"
            f" {backfill}; or, if they will never come, `{by_hand} --pass {' --pass '.join(causes)}"
            " --reason TEXT`."
        )


def unbilled_months(connection: Connection, through: date, wait: int) -> list[DueMonth]:
    """The months that ended `wait` days before `through`, and whose own charges were never billed.

    A month is invoiced once. Corrections to it go on the next month's invoice.
    """
    settled = {run.period for run in list_runs(connection, latest=True)}
    aside = set_aside(connection)
    failed = failed_periods(connection) - aside
    tried = {period.first_day for period in settled | failed}
    if not tried:
        return []
    # A month with nothing in it counts too, once the past year has anything before it.
    recent = min((day for day in tried if (through - day).days <= 366), default=through)
    months = set(map(Period.month_of, (*tried, *days_between(recent, through)))) - aside
    ended = sorted(month for month in months if month.last_day <= through - timedelta(days=wait))
    billed = set(first_due_dates(connection, list(map(str, ended)))["period"])
    billed -= set(map(str, withdrawn_periods(connection)))  # a sample's bill is not the month's
    passes = list_passed(connection)
    closed = last_closing_day(connection) or date.min

    due = []
    for month in (month for month in ended if str(month) not in billed):
        missing = [day for day in month.days if Period.day(day) not in settled]
        begins_early = bool(missing) and missing[-1] < min(tried)
        passed = {p.evidence for p in passes if p.cause == f"unsettled:{month}"}
        # Days that were given up may come after all, and then the month's services are owed.
        is_passed = bool(passed) if missing else ONLY_SERVICES in passed
        is_let_go = (begins_early or is_passed) and month.last_day <= closed
        if not is_let_go:
            failed_days = [day for day in missing if Period.day(day) in failed]
            due.append(DueMonth(month, missing, begins_early, failed_days))
    return due
