"""Which periods the gate and the nights have nothing more to ask of."""

from settlement.core.periods import Period
from settlement.ledger import Connection
from settlement.ledger.books.periods import closed_months, withdrawn_periods
from settlement.ledger.notices import made_up_run_ids
from settlement.ledger.runs import list_runs


def set_aside(connection: Connection) -> set[Period]:
    """Closed months with their days, and what a person has withdrawn.

    A withdrawn sample is not, unless the ledger is a trial one: its real data may be still to come.
    """
    closed, withdrawn = closed_months(connection), withdrawn_periods(connection)
    if withdrawn:
        made_up, in_force = made_up_run_ids(connection), list_runs(connection, latest=True)
        if made_up.isdisjoint(run.id for run in in_force):
            last = {run.period: run.id for run in list_runs(connection)}
            withdrawn = {p for p in withdrawn if last[p] not in made_up}
    return withdrawn | closed | {Period.day(day) for month in closed for day in month.days}
