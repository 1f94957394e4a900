"""The days and months that an invoice should cover, and that are not settled."""

from collections.abc import Iterable, Iterator
from datetime import date
from itertools import groupby

from settlement.core.findings import some
from settlement.core.periods import ONE_DAY, Period, days_between
from settlement.invoicing.gate.causes import Cause
from settlement.invoicing.gate.scope import set_aside
from settlement.ledger import Connection
from settlement.ledger.invoices import last_closing_day
from settlement.ledger.runs import list_runs

ONLY_SERVICES = "monthly services"
"""The evidence of a month that lacks nothing else. Passing it forgoes those services for good."""


def gaps(connection: Connection, closing: Period) -> tuple[list[Cause], list[Cause]]:
    """Those within the invoice's own period, and earlier ones that it only leaves for later.

    `closing` is a month, or else the last day of a period that begins after the last closing day.
    """
    last = closing.last_day
    settled = {run.period for run in list_runs(connection, latest=True)}
    closed = last_closing_day(connection)
    opened = closed + ONE_DAY if closed else min(settled, default=closing).first_day
    first = closing.first_day if closing.kind == "month" else min(opened, last)

    months = {Period.month_of(period.first_day) for period in settled}
    in_force, settled = settled, settled | set_aside(connection)

    def unsettled(start: date, end: date) -> list[date]:
        return [day for day in days_between(start, end) if Period.day(day) not in settled]

    def without_services(month: Period, what: str, cure: str = "") -> Cause:
        lacks_days = not in_force.issuperset(map(Period.day, month.days))
        return Cause("unsettled", month, what, cure, what if lacks_days else ONLY_SERVICES)

    within = [
        _gap(
            month,
            f"Of the days from {first} to {last}, these are not settled: {some(days, 31)}.",
            f"Run `settlement backfill {days[0]} {days[-1]} --source SRC`.",
        )
        for month, days in _by_month(unsettled(first, last))
    ]
    if closing.kind == "month" and closing not in settled and not within:
        cure = (
            f"Run `settlement settle {closing} --source SRC`, or bill its days alone with"
            f" `settlement invoice --through {last}`."
        )
        what = f"The monthly services of {closing} are not settled."
        within.append(without_services(closing, what, cure))

    later = "are not settled, and are left for a later invoice"
    earlier = [
        _gap(month, f"These earlier days {later}: {some(days)}.")
        for month, days in _by_month(unsettled(opened, first - ONE_DAY))
    ]
    earlier += [
        without_services(month, f"The monthly services of this month {later}: {month}.")
        for month in sorted(months - settled)
        if month.last_day <= last
    ]
    return within, earlier


def _gap(month: Period, what: str, cure: str = "") -> Cause:
    return Cause("unsettled", month, what, cure, evidence=what)


def _by_month(days: Iterable[date]) -> Iterator[tuple[Period, list[str]]]:
    return ((month, list(map(str, own))) for month, own in groupby(days, Period.month_of))
