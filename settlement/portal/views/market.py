"""The operator's view of a day or a month: its balance, participants and versions."""

from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime
from decimal import Decimal

from settlement.charges import regulation
from settlement.charges.registry import CHARGES
from settlement.core.periods import NEW_YORK, Period
from settlement.ledger.books.accounts import names_by_id
from settlement.ledger.postgres.database import fetch
from settlement.ledger.totals import nets_by_participant, sums_by_run_and_charge
from settlement.portal.views.accounts import ZERO
from settlement.portal.views.snapshot import LedgerSnapshot, remembered

NO_POOL = "none"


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
def balance_of(snapshot: LedgerSnapshot, period: Period) -> list[PoolBalance]:
    runs = {run.id: run for run in snapshot.covering(period)}
    sums: dict[str, dict[str, Decimal]] = defaultdict(
        lambda: dict.fromkeys(("paid", "charged", "to_surplus", "unpooled"), ZERO)
    )
    for run_id, name, amount in fetch(snapshot.engine, sums_by_run_and_charge, [*runs.values()]):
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
def participant_nets(snapshot: LedgerSnapshot, period: Period) -> list[ParticipantNet]:
    found = fetch(snapshot.engine, nets_by_participant, snapshot.covering(period))
    return [ParticipantNet(*row) for row in found]


@remembered(2)
def participants_of(snapshot: LedgerSnapshot) -> list[Participant]:
    return [Participant(*row) for row in fetch(snapshot.engine, names_by_id).items()]


def versions_of(snapshot: LedgerSnapshot, period: Period) -> list[RunVersion]:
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
