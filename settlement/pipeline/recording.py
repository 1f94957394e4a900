"""The record stage: a result is proved to balance, and then stored."""

from collections.abc import Callable, Sequence

from settlement.charges.balance import imbalances
from settlement.charges.result import Result
from settlement.core.errors import SettlementError
from settlement.ledger import Writer
from settlement.ledger.recording import Recorded, store_run
from settlement.ledger.runs import Run

Review = Callable[[Result], None]
"""A last look at a result before it is recorded. It refuses by raising."""


class UnbalancedError(SettlementError):
    """A run's pools do not balance. This is a fault in the program, not in the input."""


def record_run(
    connection: Writer, result: Result, reason: str, basis: Sequence[Run] = ()
) -> Recorded:
    """`basis` is the runs that a month was computed from."""
    if faults := imbalances(
        result.lines, result.recovered_pools, result.opening_surplus, result.closing_surplus
    ):
        raise UnbalancedError(f"{result.period} was not recorded: {'; '.join(faults[:3])}.")
    return store_run(connection, result, reason, basis)
