"""The operator's view of a day or a month: its balance, participants and versions."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

import sqlalchemy as sa

from settlement.charges import regulation
from settlement.charges.registry import CHARGES
from settlement.core.periods import NEW_YORK, Period
from settlement.ledger.runs import ids_of
from settlement.portal.views.accounts import ZERO
from settlement.portal.views.lookups import rows
from settlement.portal.views.snapshot import Snapshot, remembered

NO_POOL = "none"

_BY_CHARGE = sa.text(
    "SELECT run_id, charge, sum(amount) FROM run_totals WHERE run_id = ANY(:runs) GROUP BY 1, 2"
)
_BY_PARTICIPANT = sa.text("""
SELECT participant, name, coalesce(net, 0.00)
FROM (
    SELECT DISTINCT ON (participant) participant, name FROM run_participants
    WHERE run_id = ANY(:runs) ORDER BY participant, run_id DESC
) listed
LEFT JOIN (
    SELECT participant, sum(amount) AS net FROM run_totals WHERE run_id = ANY(:runs) GROUP BY 1
) totals USING (participant)
ORDER BY participant
""")
_PARTICIPANTS = sa.text("SELECT participant, name FROM report_participants ORDER BY participant")


@dataclass(frozen=True)
class PoolBalance:
    """`difference` is `paid` + `charged` + `to_surplus` − `unpooled`, and must be zero.

    `unpooled` is the net of lines that no run had to balance, as when it had no loads.
    """

    pool: str
    paid: Decimal
    charged: Decimal
    to_surplus: Decimal
    unpooled: Decimal
    difference: Decimal


@dataclass(frozen=True)
class Participant:
    participant: str
    name: str


@dataclass(frozen=True)
class ParticipantNet(Participant):
    net: Decimal


@dataclass(frozen=True)
class RunVersion:
    version: int
    reason: str
    lines: int
    program_version: str
    recorded_at: datetime


@remembered(256)
def balance_of(snapshot: Snapshot, period: Period) -> list[PoolBalance]:
    runs = {run.id: run for run in snapshot.covering(period)}
    sums: dict[str, dict[str, Decimal]] = defaultdict(
        lambda: dict.fromkeys(("paid", "charged", "to_surplus", "unpooled"), ZERO)
    )
    for run_id, name, amount in rows(snapshot.engine, _BY_CHARGE, runs=list(runs)):
        charge = CHARGES.get(name)
        pool = (charge and charge.pool) or NO_POOL
        is_charged = charge.recovers_pool if charge and charge.pool else amount < 0
        sums[pool]["charged" if is_charged else "paid"] += amount
        if pool not in runs[run_id].recovered_pools:
            sums[pool]["unpooled"] += amount
    for run in runs.values():
        if carried := run.closing_surplus - run.opening_surplus:
            sums[regulation.POOL]["to_surplus"] += carried
    return [
        PoolBalance(
            pool, **of, difference=of["paid"] + of["charged"] + of["to_surplus"] - of["unpooled"]
        )
        for pool, of in sorted(sums.items(), key=lambda item: (item[0] == NO_POOL, item[0]))
    ]


@remembered(64)
def participant_nets(snapshot: Snapshot, period: Period) -> list[ParticipantNet]:
    found = rows(snapshot.engine, _BY_PARTICIPANT, runs=ids_of(snapshot.covering(period)))
    return [ParticipantNet(*row) for row in found]


@remembered(2)
def participants_of(snapshot: Snapshot) -> list[Participant]:
    return [Participant(*row) for row in rows(snapshot.engine, _PARTICIPANTS)]


def versions_of(snapshot: Snapshot, period: Period) -> list[RunVersion]:
    """Newest first."""
    return [
        RunVersion(
            run.version,
            run.reason,
            run.line_count,
            run.program_version,
            run.recorded_at.astimezone(NEW_YORK),
        )
        for run in reversed(snapshot.versions.get(period, []))
    ]
