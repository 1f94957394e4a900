"""What the review before billing is based on, and the holds that people have waived."""

from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, fields
from datetime import datetime
from typing import Any

import sqlalchemy as sa

from settlement.core.inputs import UnreadFile
from settlement.core.periods import Period
from settlement.ledger import Connection, Writer
from settlement.ledger.runs import Run
from settlement.ledger.tables import run_figures, unread_files, waivers, withdrawals

_BILLED = sa.text("""
SELECT run_id FROM billed_runs
WHERE NOT is_reversal AND billing_id IN (SELECT id FROM standing_billings)
""")


@dataclass(frozen=True, kw_only=True)
class Waiver:
    cause: str
    """The hold's id."""
    evidence: str
    """As JSON. Version 0.2.0 stored text."""
    message: str
    reason: str
    recorded_by: str
    recorded_at: datetime


def store_waivers(connection: Writer, new: Iterable[Waiver]) -> None:
    for waiver in new:
        connection.execute(waivers.insert().values(asdict(waiver)))


def list_waivers(connection: Connection) -> list[Waiver]:
    query = sa.select(*waivers.c[*(field.name for field in fields(Waiver))]).order_by(waivers.c.id)
    return [Waiver(**row) for row in connection.execute(query).mappings()]


def store_figures(
    connection: Writer, run: Run, figures: Mapping[str, Any], *, is_unattended: bool
) -> None:
    row = {"run_id": run.id, "is_unattended": is_unattended, "figures": figures}
    connection.execute(run_figures.insert().values(row))


def load_figures(connection: Connection, run: Run) -> dict[str, Any] | None:
    """None for a run from before revision 0009."""
    query = sa.select(run_figures.c.figures).filter_by(run_id=run.id)
    figures: dict[str, Any] | None = connection.scalar(query)
    return figures


def unattended_run_ids(connection: Connection) -> set[int]:
    return set(connection.scalars(sa.select(run_figures.c.run_id).filter_by(is_unattended=True)))


def billed_run_ids_in_effect(connection: Connection) -> set[int]:
    """Of the runs that a round of invoices billed, unless it is wholly void."""
    return set(connection.scalars(_BILLED))


def withdrawn_run_ids(connection: Connection) -> set[int]:
    return set(connection.scalars(sa.select(withdrawals.c.run_id)))


def list_unread_files(connection: Connection) -> list[tuple[Period, UnreadFile]]:
    """Each with a period whose reading skipped it, in date order."""
    rows = connection.execute(sa.select(unread_files).order_by("period", "name"))
    return [(Period.parse(period), UnreadFile(*file)) for *file, period in rows]


def replace_unread_files(
    connection: Writer, period: Period, gone: Iterable[str], skipped: Iterable[UnreadFile]
) -> None:
    """`gone` names the files that are no longer skipped for any period."""
    is_outdated = (unread_files.c.period == str(period)) | unread_files.c.name.in_(list(gone))
    connection.execute(unread_files.delete().where(is_outdated))
    if rows := [asdict(file) for file in skipped]:
        connection.execute(unread_files.insert().values(period=str(period)), rows)
