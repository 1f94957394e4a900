"""Audits the ledger. Each check yields a sentence for every fault that it finds."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import polars as pl
import sqlalchemy as sa

from schemas.results import LINE_KEY
from settlement.charges.balance import imbalances
from settlement.core.errors import SettlementError
from settlement.ledger import tables
from settlement.ledger.frames import content_hash, load_frame
from settlement.ledger.recording import totals_of
from settlement.ledger.runs import Run, load_lines, load_prices, load_totals
from settlement.pipeline.calculation import NO_SURPLUS
from settlement.pipeline.days import opening_surplus
from settlement.pipeline.runner import recompute


def line_faults(connection: sa.Connection, runs: Sequence[Run]) -> Iterator[str]:
    """Each run's lines are those recorded, its pools balance, and its totals are their sums."""
    for run in runs:
        lines = load_lines(connection, [run])
        if lines.height != run.line_count or content_hash(lines) != run.lines_hash:
            yield f"{run}: its lines do not match the hash recorded with them."
        for fault in imbalances(
            lines, run.recovered_pools, run.opening_surplus, run.closing_surplus
        ):
            yield f"{run}: {fault}."
        if load_totals(connection, [run]).drop("run_id").rows() != sorted(totals_of(lines).rows()):
            yield f"{run}: its totals are not the sums of its lines."


def sequence_faults(connection: sa.Connection, runs: Sequence[Run]) -> Iterator[str]:
    """No version is missing, and each day opens with the surplus that the day before left."""
    for earlier, run in pairwise([None, *runs]):
        assert run is not None
        expected = earlier.version + 1 if earlier and earlier.period == run.period else 1
        if run.version != expected:
            yield f"{run.period}: version {expected} is missing."
    for run in {run.period: run for run in runs if run.period.kind == "day"}.values():
        left = opening_surplus(connection, run.period.first_day) or NO_SURPLUS
        if run.opening_surplus != left:
            yield f"{run}: opens with a surplus of ${run.opening_surplus}, but ${left} was left."


def frame_faults(connection: sa.Connection, runs: Sequence[Run]) -> Iterator[str]:
    """Every stored input and report still has the content that its hash was taken of."""
    links, by_id = tables.run_frames, {run.id: run for run in runs}
    query = sa.select(links).where(links.c.run_id.in_(by_id)).order_by(links.c.run_id.desc())
    for digest, link in {link.hash: link for link in connection.execute(query)}.items():
        try:
            is_sound = content_hash(load_frame(connection, digest)) == digest
        except (
            pl.exceptions.PolarsError,
            pl.exceptions.PanicException,
            sa.exc.NoResultFound,
            OSError,
        ):
            is_sound = False
        if not is_sound:
            yield f"{by_id[link.run_id]}: its {link.role} {link.name} does not match its hash."


def recomputation_faults(connection: sa.Connection, runs: Sequence[Run]) -> Iterator[str]:
    """Each run gives the same lines and prices when computed again from what it stored."""
    for run in runs:
        try:
            again = recompute(connection, run)
        except (SettlementError, pl.exceptions.PolarsError, sa.exc.NoResultFound) as error:
            yield f"{run}: cannot be computed again: {error}"
            continue
        both = load_lines(connection, [run]).join(again.lines, on=LINE_KEY, how="full")
        if differing := both.filter(pl.col("amount").ne_missing(pl.col("amount_right"))).height:
            yield f"{run}: computed again, {differing:,} of its lines differ."
        if again.prices is not None and again.prices.rows() != load_prices(connection, run).rows():
            yield f"{run}: computed again, its prices differ."


def guard_faults(connection: sa.Connection) -> Iterator[str]:
    """The triggers that refuse changes are all switched on."""
    disabled = sa.text(
        "SELECT tgname, tgrelid::regclass FROM pg_trigger"
        " WHERE NOT tgisinternal AND tgenabled NOT IN ('O', 'A') AND pg_table_is_visible(tgrelid)"
    )
    for trigger, table in connection.execute(disabled):
        yield f"The trigger {trigger} on {table} is switched off."
