"""Records a day, and keeps the regulation surplus flowing through the days after it."""

from datetime import date
from decimal import Decimal

from settlement.charges.result import Result
from settlement.core.errors import InputError, SettlementError
from settlement.core.periods import ONE_DAY, Period
from settlement.ledger import Connection, Engine, Writer
from settlement.ledger.postgres.database import writing
from settlement.ledger.recording import Recorded
from settlement.ledger.runs import Run, find_run, load_inputs, load_run_rules
from settlement.pipeline.calculation import NO_SURPLUS, compute_day
from settlement.pipeline.recording import record_reading, record_run


def opening_surplus(connection: Connection, day: date) -> Decimal | None:
    """The closing surplus of the day before; None if that day is not settled."""
    before = find_run(connection, Period.day(day - ONE_DAY))
    return before.closing_surplus if before else None


def record_day(
    engine: Engine, result: Result, assumed: Decimal | None = None, *, is_unattended: bool = False
) -> list[Recorded]:
    """Records the day, then new versions of any later days whose opening surplus it changes.

    All are one transaction, so the chain of surpluses is whole at every moment, and the order
    in which days are settled never changes the final amounts. `assumed` is the opening surplus
    that `result` was computed with.
    """
    day = result.period.first_day
    with writing(engine) as connection:
        opening = opening_surplus(connection, day)
        if opening != assumed:
            # The day before was recorded while this one was being computed.
            result = compute_day(result.inputs, result.rules, opening)
        recorded = record_run(connection, result, "settled", is_unattended=is_unattended)
        # Only this day's: a later one is carried from its stored inputs, not from its files.
        record_reading(connection, result.inputs)
        return [recorded, *carry_surplus(connection, day)]


def carry_surplus(connection: Writer, day: date) -> list[Recorded]:
    """After `day` is recorded or withdrawn: new versions of the days whose opening it changes."""
    recorded = []
    while after := find_run(connection, Period.day(day + ONE_DAY)):
        opening = opening_surplus(connection, day + ONE_DAY) or NO_SURPLUS
        if after.opening_surplus == opening:
            break
        try:
            carried = recompute_day(connection, after, opening)
        except InputError as error:
            raise SettlementError(
                f"Nothing was recorded: the surplus of {day} changes, and {after} cannot be"
                f" recalculated with it. Resettle {after.period} first. {error}"
            ) from None
        recorded.append(record_run(connection, carried, f"surplus of {day} changed"))
        day += ONE_DAY
    return recorded


def recompute_day(connection: Connection, run: Run, opening: Decimal) -> Result:
    """A day recalculated from its run's stored inputs and rules."""
    return compute_day(load_inputs(connection, run), load_run_rules(connection, run), opening)
