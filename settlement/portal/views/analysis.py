"""An analysis of a range: a participant's own, or the market's."""

from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal
from functools import partial

from settlement.analysis.answer import Answer, answer
from settlement.analysis.totals import from_ledger
from settlement.core.errors import OutageError, SettlementError
from settlement.core.periods import Period
from settlement.ledger.postgres.database import reading
from settlement.ledger.runs import NotFoundError
from settlement.portal.slips import FieldError
from settlement.portal.views.snapshot import LedgerSnapshot, remembered


@dataclass(frozen=True)
class RangeAnalysis:
    """`rows` have the columns of `settlement analyze`, and `hours` are those that mattered most."""

    range: str
    against: str | None
    by: str
    answer: str
    notices: list[str]
    rows: list[dict[str, str | Decimal | None]]
    hours: list[dict[str, datetime | Decimal | None]]

    @classmethod
    def of(cls, found: Answer) -> "RangeAnalysis":
        against = typed(found.against) if found.against else None
        return cls(
            typed(found.span),
            against,
            found.by,
            found.sentence,
            list(found.notices),
            found.rows.to_dicts(),
            found.hours.to_dicts(),
        )


def typed(span: Period) -> str:
    """As a person would type it."""
    return str(span) if span.is_settleable else f"{span.first_day}..{span.last_day}"


def latest_range(snapshot: LedgerSnapshot) -> Period:
    """The last month with a settled day, as far as that day."""
    if not (days := [period.first_day for period in snapshot.versions if period.kind == "day"]):
        raise NotFoundError("Nothing is settled yet.")
    return Period(days[-1].replace(day=1), days[-1])


@remembered(64)
def analysis_of(
    snapshot: LedgerSnapshot,
    participant: str | None,
    span: Period | None,
    against: Period | None,
    by: str,
) -> Answer:
    with reading(snapshot.engine) as connection:
        try:
            return answer(
                partial(from_ledger, connection),
                span or latest_range(snapshot),
                against,
                by,
                participant,
            )
        except SettlementError as error:
            if isinstance(error, OutageError) or not (span or against):
                raise
            raise FieldError("against" if against else "range", str(error)) from None
