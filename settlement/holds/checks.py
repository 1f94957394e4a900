"""The one list of checks. Invoices, closings, nightly runs, `status` and the portal all ask it."""

from collections.abc import Callable, Collection, Iterable, Sequence

from settlement.core.errors import SettlementError
from settlement.core.periods import ONE_DAY, Period
from settlement.holds import periods
from settlement.holds.amounts import doubtful_amounts
from settlement.holds.model import CODES, Hold
from settlement.holds.state import LedgerState
from settlement.holds.unsettled import unsettled
from settlement.ledger import Connection
from settlement.ledger.books.periods import closed_months, closed_notice

Check = Callable[[LedgerState], Iterable[Hold]]

CHECKS: tuple[Check, ...] = (
    periods.ledger_behind,
    unsettled,
    periods.failed,
    periods.stale,
    periods.changed_history,
    periods.sample_among_real,
    periods.adjusted_disputes,
    periods.unread_files,
    doubtful_amounts,
)
UNDER_REVIEW = (
    "Under review: the operator is checking the data behind these amounts, and they may change."
    " They have not been invoiced."
)
_MOST_SHOWN = 40
# These name a period, but are about something else in it.
_OF_EXEMPT_PERIODS = ("ledger-behind", "adjusted-dispute", "unsettled")


class HeldError(SettlementError):
    def __init__(self, outcome: str, holds: Sequence[Hold]) -> None:
        super().__init__(outcome, holds)
        self.outcome, self.holds = outcome, holds

    def __str__(self) -> str:
        return f"{self.outcome}:\n{listed(self.holds)}"


def all_holds(state: LedgerState, checks: Iterable[Check] = CHECKS) -> list[Hold]:
    """Waived or not, in date order, a month after its days."""
    found = [hold for check in checks for hold in check(state)]
    found = [h for h in found if h.period not in state.exempt or h.code in _OF_EXEMPT_PERIODS]
    return sorted(
        found, key=lambda h: (h.period.last_day, h.period.kind, CODES.index(h.code), h.id)
    )


def open_holds(state: LedgerState, checks: Iterable[Check] = CHECKS) -> list[Hold]:
    return state.unwaived(all_holds(state, checks))


def notices_after(connection: Connection, changed: Collection[Period]) -> list[str]:
    """What a person who has just recorded new versions should know before invoicing."""
    months = {Period.month_of(period.first_day) for period in changed}
    # Whoever settles day by day knows that the other days are not settled yet.
    holds = (
        open_holds(LedgerState(connection), [c for c in CHECKS if c is not unsettled])
        if changed
        else []
    )
    return [
        *map(closed_notice, sorted(months & closed_months(connection))),
        *(f"Hold: {hold}" for hold in holds),
    ]


def under_review(connection: Connection) -> set[Period]:
    """The periods whose statements wait: those with a hold on their amounts, the days that their
    regulation surplus runs into, and their months."""
    state = LedgerState(connection)
    held = {hold.period for hold in open_holds(state, (periods.unread_files, doubtful_amounts))}
    for period, run in state.in_effect.items():
        if run.opening_surplus and Period.day(period.first_day - ONE_DAY) in held:
            held.add(period)
    return held | {Period.month_of(period.first_day) for period in held}


def listed(holds: Sequence[Hold]) -> str:
    """As every message gives them."""
    lines = [f"  - {hold}" for hold in holds[:_MOST_SHOWN]]
    if hidden := len(holds) - len(lines):
        lines.append(f"  ... and {hidden:,} more; `settlement holds` lists them.")
    return "\n".join(lines)
