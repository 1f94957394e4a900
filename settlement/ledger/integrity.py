"""Whether what a run stored is still what its hashes were taken of."""

import polars as pl
import sqlalchemy as sa

from settlement.ledger.fingerprints import Identity
from settlement.ledger.frames import content_hash, load_frame
from settlement.ledger.runs import Run, load_lines


def is_intact(connection: sa.Connection, run: Run) -> bool:
    identity = Identity.stored(connection, run)
    return (
        identity.fingerprint == run.fingerprint
        and are_its_lines(run, load_lines(connection, [run]))
        and all(is_sound(connection, digest) for digest in identity.frames.values())
    )


def are_its_lines(run: Run, lines: pl.DataFrame) -> bool:
    return lines.height == run.line_count and content_hash(lines) == run.lines_hash


def is_sound(connection: sa.Connection, digest: str) -> bool:
    """Whether the frame with this hash still has that content."""
    try:
        return content_hash(load_frame(connection, digest)) == digest
    except (pl.exceptions.PolarsError, pl.exceptions.PanicException, sa.exc.NoResultFound, OSError):
        return False
