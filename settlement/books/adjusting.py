"""Records a manual adjustment, such as a write-off, which becomes an item of the next invoice."""

from dataclasses import dataclass
from datetime import date
from decimal import Decimal

from settlement.core.findings import some
from settlement.core.periods import Period
from settlement.ledger import Connection, Writer
from settlement.ledger.books.accounts import names_by_id, require_known
from settlement.ledger.books.adjustments import adjustments_for, store_adjustment
from settlement.ledger.books.periods import require_open
from settlement.ledger.books.stamps import RecordError, stamp, today
from settlement.ledger.disputes import Dispute, Thread, adjusted_elsewhere, load_thread


@dataclass(frozen=True)
class Adjustment:
    """The amount is signed as lines are: positive if it is in the participant's favor."""

    participant: str
    amount: Decimal
    month: Period


def adjust(
    connection: Writer, adjustment: Adjustment, reason: str, dated: date | None = None
) -> None:
    """A wrong adjustment is corrected by recording its opposite."""
    if not adjustment.amount:
        raise RecordError("The amount cannot be zero.")
    _insert(connection, adjustment, reason, dated)


def adjust_for_dispute(
    connection: Writer,
    participant: str,
    number: int,
    reason: str,
    *,
    amount: Decimal | None = None,
    month: Period | None = None,
    dated: date | None = None,
) -> Adjustment:
    """By default it brings the disputed lines' sum to the amount expected, in their own month.

    A dispute can be adjusted once, and again each time that this sum changes afterward.
    """
    thread = load_thread(connection, participant, number)
    dispute = thread.dispute
    if dispute.status != "accepted":
        raise RecordError(f"Dispute {number} is {dispute.status}. It must be accepted first.")
    earlier = adjustments_for(connection, participant, number)
    if earlier and earlier[-1].line_amount == dispute.latest_amount:
        raise RecordError(
            f"Dispute {number} has its adjustment already. To change that amount, record the"
            " difference without --dispute."
        )
    if amount is None:
        amount = _shortfall(connection, thread) - sum(each.amount for each in earlier)
    if not amount and not earlier:
        raise RecordError(f"There is nothing to adjust for dispute {number}.")
    adjustment = Adjustment(participant, amount, month or Period.parse(dispute.period[:7]))
    _insert(connection, adjustment, reason, dated, dispute)
    return adjustment


def _shortfall(connection: Connection, thread: Thread) -> Decimal:
    """The amount expected less the lines' sum. It is rejected where that may not be owed."""
    dispute, number = thread.dispute, thread.dispute.number
    if dispute.expected_amount is None:
        raise RecordError(f"Dispute {number} does not state an expected amount. Give --amount.")
    if withdrawn := sorted({line.period for line in thread.lines if line.is_withdrawn}):
        raise RecordError(
            f"Dispute {number} has lines of {some(withdrawn)}, for which nothing is owed while it"
            " is withdrawn. Resettle that period, or give --amount."
        )
    if others := adjusted_elsewhere(connection, dispute.participant, number):
        raise RecordError(
            f"Dispute {number} shares a line with dispute {some(list(map(str, others)))}, which has"
            " an adjustment already. Give --amount, so that nothing is paid twice."
        )
    return dispute.expected_amount - dispute.latest_amount


def _insert(
    connection: Writer,
    adjustment: Adjustment,
    reason: str,
    dated: date | None,
    dispute: Dispute | None = None,
) -> None:
    month = adjustment.month
    require_known(adjustment.participant, names_by_id(connection))
    if month.first_day > today():
        raise RecordError(f"{month} has not begun yet.")
    require_open(connection, [month.first_day], f"No adjustment can be recorded for {month}")
    store_adjustment(
        connection,
        month,
        participant=adjustment.participant,
        amount=adjustment.amount,
        dispute=dispute and dispute.number,
        line_amount=dispute and dispute.latest_amount,
        **stamp(reason, dated),
    )
