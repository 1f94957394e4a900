"""Which periods the gate and the nights have nothing more to ask of."""

import sqlalchemy as sa

from settlement.core.findings import MADE_UP_NOTICE
from settlement.core.periods import Period
from settlement.ledger import tables
from settlement.ledger.books.periods import closed_months, withdrawn_periods
from settlement.ledger.runs import list_runs


def set_aside(connection: sa.Connection) -> set[Period]:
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


def made_up_run_ids(connection: sa.Connection) -> set[int]:
    marked = sa.select(tables.notices.c.run_id).filter_by(code=MADE_UP_NOTICE.code)
    return set(connection.scalars(marked))
