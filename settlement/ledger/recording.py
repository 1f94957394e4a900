"""Writes one result as a new version of its period, unless nothing has changed."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import polars as pl
import sqlalchemy as sa

from settlement.charges.result import NOTES, OMISSIONS, Result
from settlement.core.errors import SettlementError
from settlement.core.findings import SAMPLE_NOTICE
from settlement.core.periods import Period
from settlement.core.version import __version__
from settlement.ledger import Connection, Writer, tables
from settlement.ledger.books.periods import closed_months
from settlement.ledger.fingerprints import RunIdentity, repeats
from settlement.ledger.frames import content_hash, content_hashes, storing_frames
from settlement.ledger.notices import is_sample
from settlement.ledger.origins import as_stretches
from settlement.ledger.postgres.bulk import copy_in
from settlement.ledger.runs import Run, find_run, get_run, newest_run


@dataclass(frozen=True)
class Recorded:
    run: Run
    is_new: bool


def store_run(
    connection: Writer, result: Result, reason: str, basis: Sequence[Run] = ()
) -> Recorded:
    """`basis` is the runs that a month was computed from."""
    frames = {("input", name): frame for name, frame in result.inputs.tables.items()}
    reports = result.reports | {OMISSIONS: result.omissions}
    frames |= {("report", name): frame for name, frame in reports.items() if name not in NOTES}
    hashes = content_hashes(frames)
    lines_hash = content_hash(result.lines)
    identity = RunIdentity.of(result, hashes, lines_hash, basis)
    latest = find_run(connection, result.period)
    # The same figures are not the same run once their source is no longer marked as a sample.
    is_marked_alike = latest and is_sample(connection, [latest]) == (
        SAMPLE_NOTICE in (*result.inputs.notices, *result.notices)
    )
    if latest and is_marked_alike and repeats(connection, latest, identity, frames):
        return Recorded(latest, is_new=False)
    _keep_surplus_of_closed_month(connection, result, latest)

    # Where a row stood in which file, and the `NOTES`, are kept with the run.
    # Neither is a reason for a new version.
    notes = {("origin", name): as_stretches(rows) for name, rows in result.inputs.origins.items()}
    notes |= {("report", name): frame for name, frame in reports.items() if name in NOTES}
    frames, hashes = frames | notes, hashes | content_hashes(notes)
    period = result.period
    before = latest or newest_run(connection, period)
    insert = tables.runs.insert().values(
        period=str(period),
        kind=period.kind,
        first_day=period.first_day,
        last_day=period.last_day,
        version=before.version + 1 if before else 1,
        reason=reason,
        fingerprint=identity.fingerprint,
        lines_hash=lines_hash,
        line_count=result.lines.height,
        rules=result.rules.to_json(),
        program_version=__version__,
        recovered_pools=sorted(result.recovered_pools),
        opening_surplus=result.opening_surplus,
        closing_surplus=result.closing_surplus,
    )
    run_id = connection.execute(insert.returning(tables.runs.c.id)).scalar_one()
    with storing_frames(connection, {hashes[key]: frame for key, frame in frames.items()}):
        _copy_bulk(connection, run_id, result)
    _insert_parts(connection, run_id, result, hashes, basis)
    return Recorded(get_run(connection, period), is_new=True)


def totals_of(lines: pl.DataFrame) -> pl.DataFrame:
    quantity = pl.col("quantity")
    return lines.group_by("participant", "charge", maintain_order=True).agg(
        pl.when(quantity.is_not_null().any()).then(quantity.sum()), pl.col("amount").sum()
    )


def _keep_surplus_of_closed_month(
    connection: Connection, result: Result, latest: Run | None
) -> None:
    """Only the open side of such a change would be billed, and the market would not balance."""
    day, month = result.period.first_day, Period.month_of(result.period.first_day)
    opening, closing = (latest.opening_surplus, latest.closing_surplus) if latest else (0, 0)
    carried_in = day == month.first_day and latest is not None and result.opening_surplus != opening
    carried_out = day == month.last_day and result.closing_surplus != closing
    if (carried_in or carried_out) and month in closed_months(connection):
        raise SettlementError(
            f"Nothing was recorded: it would change the regulation surplus carried"
            f" {'into' if carried_in else 'out of'} {month}, which is closed. Run"
            f" `settlement books reopen {month} --reason TEXT` first."
        )


def resolve_failures(connection: Writer, period: Period) -> None:
    failures = tables.failures
    still_open = (failures.c.period == str(period)) & failures.c.resolved_at.is_(None)
    connection.execute(failures.update().where(still_open).values(resolved_at=sa.func.now()))


def _insert_parts(
    connection: Writer,
    run_id: int,
    result: Result,
    hashes: dict[tuple[str, str], str],
    basis: Sequence[Run],
) -> None:
    notices = [(True, notice) for notice in result.inputs.notices]
    notices += [(False, notice) for notice in result.notices]
    small: dict[sa.Table, list[dict[str, Any]]] = {
        tables.run_frames: [
            {"role": role, "name": name, "hash": digest} for (role, name), digest in hashes.items()
        ],
        tables.run_basis: [{"basis_run_id": run.id} for run in basis],
        tables.run_participants: result.inputs["participants"].to_dicts(),
        tables.notices: [
            {"position": position, "on_input": on_input, **asdict(notice)}
            for position, (on_input, notice) in enumerate(notices)
        ],
    }
    for table, rows in small.items():
        if rows:
            connection.execute(table.insert().values(run_id=run_id), rows)


def _copy_bulk(connection: Writer, run_id: int, result: Result) -> None:
    bulk = {
        tables.lines: result.lines,
        tables.run_totals: totals_of(result.lines),
        tables.prices: result.prices,
    }
    for table, frame in bulk.items():
        if frame is not None:
            copy_in(connection, table, frame.with_columns(run_id=pl.lit(run_id)))
