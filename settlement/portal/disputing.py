"""What the dispute pages and the API's dispute routes both do."""

from collections.abc import Sequence
from decimal import Decimal

from settlement.core.periods import Period
from settlement.ledger import disputes
from settlement.ledger.disputes import Dispute, Outcome, Status, Thread
from settlement.ledger.postgres.database import reading, writing_unlocked
from settlement.ledger.threads import Author
from settlement.portal.context import RequestContext
from settlement.portal.paging import Page, Window
from settlement.portal.parameters import LineOfPeriod
from settlement.portal.views.lines import Line


def listed(
    window: Window, participant: str | None, status: Status | None, *, by_turn: bool = False
) -> Page[Dispute]:
    """Newest first. With `by_turn`, those that await the viewer's reply come before them."""
    viewer: Author = "participant" if window.context.principal.participant else "operator"
    with reading(window.context.snapshot.engine) as connection:
        return window.page(
            disputes.count_disputes(connection, participant, status),
            lambda offset, limit: disputes.list_disputes(
                connection,
                participant,
                status,
                offset=offset,
                limit=limit,
                first=viewer if by_turn else None,
            ),
        )


def thread(context: RequestContext, participant: str, number: int) -> Thread:
    with reading(context.snapshot.engine) as connection:
        return disputes.load_thread(connection, participant, number)


def open_(
    context: RequestContext,
    participant: str,
    lines: Sequence[LineOfPeriod | Line],
    reason: str,
    expected_amount: Decimal | None,
) -> int:
    account = context.account(participant)
    named = [
        (account.own_run(Period.parse(str(line.period)), line.version), line.of(participant))
        for line in lines
    ]
    with writing_unlocked(context.snapshot.engine) as connection:
        return disputes.open_dispute(connection, context.principal, named, reason, expected_amount)


def write(context: RequestContext, participant: str, number: int, text: str) -> None:
    with writing_unlocked(context.snapshot.engine) as connection:
        disputes.add_message(connection, context.principal, participant, number, text)


def close(
    context: RequestContext, participant: str, number: int, outcome: Outcome, text: str
) -> None:
    with writing_unlocked(context.snapshot.engine) as connection:
        disputes.close_dispute(connection, context.principal, participant, number, outcome, text)
