"""Whether what a run stored is still what its hashes were taken of."""

from collections.abc import Iterator, Sequence

import polars as pl
import sqlalchemy as sa

from settlement.core.errors import SettlementError
from settlement.ledger import Connection, tables
from settlement.ledger.fingerprints import RunIdentity
from settlement.ledger.frames import content_hash, load_frame
from settlement.ledger.postgres.database import known_revisions, ledger_tables
from settlement.ledger.runs import Run, load_lines
from settlement.system.progress import counted

_MUTABLE = {
    *("deliveries", "delivery_channels", "disputes", "failures", "registers", "sessions"),
    *("tokens", "unread_files"),
}
_GUARDS = {
    "sealed": (
        *("run_frames", "run_basis", "run_participants", "run_totals", "run_figures"),
        *("lines", "prices", "notices", "dispute_lines"),
        *("billed_runs", "invoices", "invoice_items", "invoice_documents", "voids"),
    ),
    "whole": ("invoices", "lost_invoices"),
    "once": ("payments",),
    "kept": ("disputes", "deliveries"),
    "identified": ("runs",),
    "closed_for_good": ("disputes",),
}
_TRIGGERS = sa.text("""
SELECT tgname, relname, tgenabled IN ('O', 'A')
FROM pg_trigger JOIN pg_class ON pg_class.oid = tgrelid
WHERE NOT tgisinternal AND pg_table_is_visible(tgrelid)
""")


def is_intact(connection: Connection, run: Run) -> bool:
    identity = RunIdentity.stored(connection, run)
    return (
        identity.fingerprint == run.fingerprint
        and are_its_lines(run, load_lines(connection, [run]))
        and all(is_sound(connection, digest) for digest in identity.frames.values())
    )


def are_its_lines(run: Run, lines: pl.DataFrame) -> bool:
    return lines.height == run.line_count and content_hash(lines) == run.lines_hash


def is_sound(connection: Connection, digest: str) -> bool:
    """Whether the frame with this hash still has that content."""
    try:
        return content_hash(load_frame(connection, digest)) == digest
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, SettlementError, OSError):
        return False


def frame_faults(connection: Connection, runs: Sequence[Run]) -> Iterator[str]:
    """Every stored input and report still has the content that its hash was taken of."""
    links, by_id = tables.run_frames, {run.id: run for run in runs}
    query = sa.select(links).where(links.c.run_id.in_(by_id)).order_by(links.c.run_id.desc())
    by_hash = {link.hash: link for link in connection.execute(query)}
    for digest, link in counted("Checking stored inputs and reports", by_hash.items()):
        if not is_sound(connection, digest):
            yield f"{by_id[link.run_id]}: its {link.role} {link.name} does not match its hash."


def guard_faults(connection: Connection) -> Iterator[str]:
    """The triggers that reject changes are all there, and switched on."""
    found = {(name, table): is_on for name, table, is_on in connection.execute(_TRIGGERS)}
    expected = {("append_only", table) for table in ledger_tables(known_revisions()[-1]) - _MUTABLE}
    expected |= {(name, table) for name, guarded in _GUARDS.items() for table in guarded}
    for trigger, table in sorted(expected | found.keys()):
        if not found.get((trigger, table)):
            state = "switched off" if (trigger, table) in found else "missing"
            yield f"The trigger {trigger} on {table} is {state}."
