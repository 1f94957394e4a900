"""Tables that are optional in general, but that this ledger has come to expect."""

import sqlalchemy as sa

from settlement.core.periods import Period
from settlement.ledger import tables
from settlement.ledger.runs import get_run, load_inputs

# A market that has these has them in every period. Were one merely late, settling without it
# would leave whole charges out.
_RECURRING = ("loads", "market_totals", "voltage_support", "black_start")


def expected_tables(connection: sa.Connection, period: Period) -> list[str]:
    """The recurring tables with rows in the period's own run, or else in the nearest before it."""
    runs = tables.runs
    nearest = connection.scalar(
        sa.select(sa.func.max(runs.c.period)).where(
            runs.c.kind == period.kind, runs.c.first_day <= period.first_day
        )
    )
    if nearest is None:
        return []
    inputs = load_inputs(connection, get_run(connection, Period.parse(nearest)), _RECURRING)
    return [name for name in _RECURRING if inputs[name].height]
