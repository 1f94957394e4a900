"""Suppliers' scores, notices and tests due: a participant's own, or the market's."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal

import polars as pl
from fastapi import HTTPException

from settlement.analysis import performers
from settlement.analysis.performers import PerformanceNotice
from settlement.core.periods import Period
from settlement.ledger.performance_notices import NoticeKey, answer_notice, notice_messages
from settlement.ledger.postgres.database import fetch, reading, writing_unlocked
from settlement.ledger.threads import Message
from settlement.ledger.tokens import Principal
from settlement.portal.slips import FieldError
from settlement.portal.views.analysis import latest_range, typed
from settlement.portal.views.snapshot import LedgerSnapshot, remembered


@dataclass(frozen=True)
class UnitScore:
    participant: str
    resource: str
    service: str
    score: Decimal
    threshold: Decimal
    observations: int
    days: int
    trend: Decimal | None
    notices: int
    unanswered: int


@dataclass(frozen=True)
class DueTest:
    participant: str
    resource: str
    service: str
    test: str
    status: str
    last_passed: date | None
    due_by: date | None
    payment_stops_on: date | None
    at_stake: Decimal | None


@dataclass(frozen=True)
class NoticeThread:
    notice: PerformanceNotice
    messages: list[Message]


@dataclass(frozen=True)
class SupplierPerformance:
    """`scores` are of the range. `notices` are of any month, with the unanswered ones first."""

    range: str
    scores: list[UnitScore]
    notices: list[NoticeThread]
    tests: list[DueTest]


def performance_of(
    snapshot: LedgerSnapshot, participant: str | None, span: Period | None
) -> SupplierPerformance:
    if span and not any(span.holds(period) for period in snapshot.versions):
        raise FieldError("range", "No day of this range is settled.")
    span, whose = (
        span or latest_range(snapshot),
        {} if participant is None else {"participant": participant},
    )
    with reading(snapshot.engine) as connection:
        notices = [
            n
            for n in performers.performance_notices(connection)
            if participant in (None, n.participant)
        ]
        notices.sort(key=lambda notice: notice.recovery_on is not None)
        threads = [
            NoticeThread(notice, notice_messages(connection, notice.key)) for notice in notices
        ]
    answered = sum(notice.recovery_on is not None for notice in notices)
    return SupplierPerformance(
        typed(span),
        [
            UnitScore(**row)
            for row in _scores(snapshot, span, answered).filter(True, **whose).to_dicts()
        ],
        threads,
        [DueTest(**row) for row in _tests(snapshot).filter(True, **whose).to_dicts()],
    )


@remembered(16)
def _scores(snapshot: LedgerSnapshot, span: Period, answered: int) -> pl.DataFrame:
    """`answered` changes with the counts of unanswered notices."""
    return fetch(snapshot.engine, performers.unit_scores, span)


@remembered(2)
def _tests(snapshot: LedgerSnapshot) -> pl.DataFrame:
    return fetch(snapshot.engine, performers.tests_due)


def write_on_notice(
    snapshot: LedgerSnapshot,
    author: Principal,
    notice: NoticeKey,
    text: str,
    recovery_on: date | None,
) -> None:
    with writing_unlocked(snapshot.engine) as connection:
        if notice not in [each.key for each in performers.performance_notices(connection)]:
            raise HTTPException(409, "There is no such notice. A resettlement may have removed it.")
        answer_notice(connection, author, notice, text, recovery_on)
