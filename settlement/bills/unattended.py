"""The nightly look at a folder of bills."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from pathlib import Path

import polars as pl

from settlement.bills import checking
from settlement.bills.adding import IncomingBill, add_bill
from settlement.bills.folder import FiledBill, doubt_about, new_bills, subfolders
from settlement.bills.listings import list_bills
from settlement.bills.resettling import Resettling
from settlement.core.errors import InputError, OutageError, SettlementError, SourceUnreachableError
from settlement.core.exact import total
from settlement.documents.wording import dollars
from settlement.ledger import Engine
from settlement.ledger.bills import list_findings, stored_bills
from settlement.ledger.postgres.database import fetch, reading
from settlement.reconcile.bill.reader import bill_files, read_bill

DAYS_OF_WARNING = 14
_MOST_LISTED = 15


@dataclass
class BillNews:
    messages: list[str] = field(default_factory=list)
    """For the log."""
    alerts: list[str] = field(default_factory=list)
    """For a person."""


def take_in_bills(
    engine: Engine, folder: Path, source: str, rules: str | None, alert_over: Decimal, today: date
) -> BillNews:
    """Adds each new or restated bill in `folder`, after resettling its month from `source`.

    It alerts when a month's new findings, or its open ones near the deadline, come to more than
    `alert_over`. A bill that cannot be taken in is an alert too. Only an outage of the ledger
    is raised.
    """
    news, filed, opened = BillNews(), list[FiledBill](), list[int]()
    with _alerting(news, "The bills were not read."):
        kept = fetch(engine, stored_bills)
        for place in subfolders(folder):
            with _alerting(news, f"The bills in {place} were not taken in."):
                filed += new_bills(place, folder, kept)
        filed.sort(key=lambda bill: (bill.arrived, bill.paths))
    for bill in filed:
        with _alerting(news, f"The bill for {bill.month} ({bill}) was not taken in."):
            resettling = Resettling(engine, source, rules, is_unattended=True)
            opened += _take_in(engine, bill, resettling, today, news)
    reopened, failures = checking.recheck(engine)
    news.alerts += failures
    with reading(engine) as connection:
        deadlines = dict(list_bills(connection)["period", "deadline"].rows())
        findings = list_findings(connection).filter(status="open")
    for (period,), own in findings.sort("period").group_by("period", maintain_order=True):
        _report(news, period, own, {*opened, *reopened}, deadlines[period], today, alert_over)
    return news


@contextmanager
def _alerting(news: BillNews, outcome: str) -> Iterator[None]:
    try:
        yield
    except (SettlementError, OSError) as error:
        if isinstance(error, OutageError) and not isinstance(error, SourceUnreachableError):
            raise
        news.alerts.append(f"{outcome} {error}")


def _take_in(
    engine: Engine, filed: FiledBill, resettling: Resettling, today: date, news: BillNews
) -> list[int]:
    files = bill_files(filed.paths)
    bill = read_bill(files, filed.mapping, filed.month)
    with reading(engine) as connection:
        versions = [
            checking.read_stored(connection, v) for v in stored_bills(connection, filed.month)
        ]
    amounts = [
        each.rows.group_by("resource", "charge", "period_start")
        .agg(pl.sum("amount"))
        .sort(pl.all())
        for each in (bill, *versions)
    ]
    if any(amounts[0].equals(earlier) for earlier in amounts[1:]):
        return []  # saved again, so nothing need be resettled night after night
    if doubt := doubt_about(bill, versions[-1] if versions else None):
        raise SettlementError(f"{doubt} If it is right as it is, use `settlement bills add`.")
    incoming = IncomingBill(
        period=filed.month, files=files, received_on=today, mapping=filed.mapping
    )
    added = add_bill(engine, incoming, resettling)
    news.messages += [added.headline, *added.notices, added.summary]
    # Files that have since been archived are no fault. Wrong data is.
    wrong = [e for e in resettling.failed.values() if isinstance(e, InputError) and not e.late]
    news.alerts += [
        f"The bill for {added.bill} was checked against earlier runs. {e}" for e in wrong[:1]
    ]
    return added.opened


def _report(
    news: BillNews,
    period: str,
    findings: pl.DataFrame,
    opened: Collection[int],
    deadline: date,
    today: date,
    alert_over: Decimal,
) -> None:
    """Differences count each way, so that two large ones cannot cancel out."""
    when = f"The deadline to challenge it {'was' if deadline < today else 'is'} {deadline}."
    if (new := findings.filter(pl.col("id").is_in(list(opened)))).height:
        said = news.alerts if total(new["difference"].abs()) > alert_over else news.messages
        said.append(
            f"The bill for {period} has {new.height:,} new finding(s). {when}{_listed(new)}"
        )
    is_near = 0 <= (deadline - today).days <= DAYS_OF_WARNING
    if is_near and total(findings["difference"].abs()) > alert_over:
        news.alerts.append(
            f"The bill for {period} has {findings.height:,} open finding(s). {when} Use `settlement"
            f" bills dispute` or `settlement bills accept`.{_listed(findings)}"
        )


def _listed(findings: pl.DataFrame) -> str:
    largest = findings.sort(-pl.col("difference").abs(), "id").head(_MOST_LISTED)
    lines = [
        f"\n  - {number}: {cause}, {dollars(difference)}. {place}."
        for number, cause, difference, place in largest["id", "cause", "difference", "place"].rows()
    ]
    more = findings.height - largest.height
    return "".join(lines) + (f"\n  ... and {more:,} smaller ones." if more else "")
