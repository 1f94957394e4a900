"""The record stage: a result is proved to balance, and then stored."""

from collections.abc import Callable, Sequence

from settlement.charges.balance import imbalances
from settlement.charges.result import Result
from settlement.core.errors import SettlementError
from settlement.core.inputs import Inputs
from settlement.ledger import Writer
from settlement.ledger.recording import Recorded, resolve_failures, store_run
from settlement.ledger.reviews import list_unread_files, replace_unread_files, store_figures
from settlement.ledger.runs import Run
from settlement.pipeline.calculation import check_results
from settlement.pipeline.figures import Figures
from settlement.pipeline.summary import with_summary
from settlement.sources.files import SourceFile

Review = Callable[[Result], None]
"""A last look at a result before it is recorded. It rejects by raising."""


class UnbalancedError(SettlementError):
    """A run's pools do not balance. This is a fault in the program, not in the input."""


def record_run(
    connection: Writer,
    result: Result,
    reason: str,
    basis: Sequence[Run] = (),
    *,
    is_unattended: bool = False,
) -> Recorded:
    """`basis` is the runs that a month was computed from."""
    check_results([result])
    if faults := imbalances(
        result.lines, result.recovered_pools, result.opening_surplus, result.closing_surplus
    ):
        raise UnbalancedError(f"{result.period} was not recorded: {'; '.join(faults[:3])}.")
    recorded = store_run(connection, with_summary(result), reason, basis)
    if recorded.is_new:
        figures = Figures.of(result.inputs, result.rules, result.omissions).model_dump(mode="json")
        store_figures(connection, recorded.run, figures, is_unattended=is_unattended)
    return recorded


def record_reading(connection: Writer, inputs: Inputs) -> None:
    """The period has been settled from its source, whether or not that made a new version."""
    resolve_failures(connection, inputs.period)
    earlier = {file.name for _, file in list_unread_files(connection)}
    gone = earlier - {file.name for file in inputs.unread}
    seen = [name for name in gone if SourceFile(name, bytes).may_hold(inputs.period)]
    if seen or inputs.unread:
        replace_unread_files(connection, inputs.period, seen, inputs.unread)
