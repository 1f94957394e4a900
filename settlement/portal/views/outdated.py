"""Warnings on a run whose lines a formula corrected since would change."""

import sqlalchemy as sa

from settlement.charges.corrections.catalog import corrections_since
from settlement.core.periods import Period
from settlement.ledger.postgres.database import reading
from settlement.ledger.runs import Run
from settlement.pipeline.outdated import Outdated, outdated
from settlement.portal.views.snapshot import Snapshot, remembered


def outdated_warnings(snapshot: Snapshot, period: Period, participant: str | None) -> list[str]:
    """Of the period's own run in force; for a participant, only if its own lines would change.

    A month's days are not looked at, as each would have to be computed again.
    """
    runs = snapshot.versions.get(period)
    if not runs or not corrections_since(runs[-1].program_version):
        return []
    found = _outdated(snapshot.engine, runs[-1])
    whose = {} if participant is None else {"participant": participant}
    if found is None or not found.concerns(**whose):
        return []
    advice = "Ask the operator to settle it again" if participant else "Settle it again"
    return [f"{found.finding(**whose)} {advice}: until then, the amounts here stand."]


@remembered(1000)
def _outdated(engine: sa.Engine, run: Run) -> Outdated | None:
    with reading(engine) as connection:
        return outdated(connection, run)
