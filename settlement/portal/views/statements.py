"""A participant's day or month: its totals by service and over time."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal
from typing import Any

from settlement.charges.registry import CHARGES
from settlement.core.periods import NEW_YORK, Period
from settlement.documents import sections
from settlement.documents.stated_period import OwnNotice
from settlement.ledger import Connection
from settlement.ledger.postgres.database import reading
from settlement.ledger.runs import Run
from settlement.ledger.totals import own_sums_by_charge, own_sums_by_hour, own_sums_by_run
from settlement.portal.views.accounts import ZERO, PeriodTotal, Version, account_of
from settlement.portal.views.outdated import outdated_warnings
from settlement.portal.views.snapshot import LedgerSnapshot, remembered, stated_period

_SERVICES = {name: charge.service for name, charge in CHARGES.items()}
_NOT_HOURLY = [name for name, charge in CHARGES.items() if charge.grain != "hour"]


@dataclass(frozen=True)
class ChargeTotal:
    charge: str
    title: str
    quantity: Decimal | None
    unit: str
    amount: Decimal


@dataclass(frozen=True)
class ServiceTotal:
    service: str
    amount: Decimal
    charges: list[ChargeTotal]


@dataclass(frozen=True)
class TimedAmount:
    """One service in one hour of a day, or on one day of a month."""

    start: datetime
    service: str
    amount: Decimal


@dataclass(frozen=True)
class Statement:
    """`over_time` leaves out the lines that are for the whole of the day or month. A month
    `is_stale` if a day was resettled after its monthly charges: its total is then that of no one
    version."""

    participant: str
    name: str
    total: PeriodTotal
    warnings: list[str]
    services: list[ServiceTotal]
    over_time: list[TimedAmount]
    days: list[PeriodTotal]
    versions: list[Version]
    notices: list[OwnNotice]
    is_stale: bool
    title: str


def statement_of(
    snapshot: LedgerSnapshot, participant: str, period: Period, version: int | None
) -> Statement:
    statement = _as_stored(snapshot, participant, period, version)
    if version is not None and version != snapshot.run(period).version:
        return statement
    # Not remembered with the rest: the check may run out of time, and go on at the next visit.
    outdated = outdated_warnings(snapshot, period, participant)
    return replace(statement, warnings=[*statement.warnings, *outdated]) if outdated else statement


@remembered(1000)
def _as_stored(
    snapshot: LedgerSnapshot, participant: str, period: Period, version: int | None
) -> Statement:
    account = account_of(snapshot, participant)
    runs = account.covering(period, version)
    with reading(snapshot.engine) as connection:
        services = _by_service(own_sums_by_charge(connection, runs, participant))
        over_time = _over_time(connection, period, runs, participant)
    stated = stated_period(snapshot, period, version)
    return Statement(
        participant=participant,
        name=account.name,
        total=account.total(period, runs),
        warnings=list(stated.warnings),
        services=services,
        over_time=over_time,
        days=account.days_of(runs) if period.kind == "month" else [],
        versions=account.versions(period),
        notices=stated.notices.get(participant, []),
        title=stated.title,
        is_stale=runs[-1].period == period and runs != snapshot.covering(period, runs[-1].version),
    )


def _by_service(totals: Sequence[Any]) -> list[ServiceTotal]:
    by_service: dict[str, list[ChargeTotal]] = {}
    for charge, quantity, amount in sorted(totals, key=lambda row: sections.label(row.charge)):
        label = sections.label(charge)
        total = ChargeTotal(charge, label.title, quantity, label.unit, amount)
        by_service.setdefault(label.service, []).append(total)
    return [
        ServiceTotal(service, sum((total.amount for total in charges), ZERO), charges)
        for service, charges in by_service.items()
    ]


def _over_time(
    connection: Connection, period: Period, runs: Sequence[Run], participant: str
) -> list[TimedAmount]:
    found: Sequence[Any]
    if period.kind == "day":
        found = own_sums_by_hour(connection, runs, participant, _SERVICES, _NOT_HOURLY)
    else:
        starts = {run.id: run.period.start for run in runs if run.period.kind == "day"}
        by_run = own_sums_by_run(connection, runs, participant, _SERVICES)
        found = sorted((starts[run], *rest) for run, *rest in by_run if run in starts)
    return [TimedAmount(at.astimezone(NEW_YORK), service, amount) for at, service, amount in found]
