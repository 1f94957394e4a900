"""What the ledger stores and fetches so that, after a restore, it can tell what it has lost."""

from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

import sqlalchemy as sa

from settlement.ledger import Connection, Row, Writer
from settlement.system.people import recorded_by

_ISSUED = sa.text("""
SELECT number, participant, total, issued_on,
    ARRAY(SELECT hash FROM invoice_documents WHERE invoice = number ORDER BY form) AS hashes
FROM invoices JOIN billings ON billings.id = billing_id
ORDER BY number
""")
_VERSIONS = sa.text("""
SELECT period, version, fingerprint FROM runs
UNION ALL SELECT period, version, fingerprint FROM lost_versions
""")
_LAST_LOST = sa.text("""
SELECT DISTINCT ON (period) period, version, fingerprint, recorded_at FROM lost_versions
ORDER BY period, recorded_at DESC
""")
_ADD_LOST_VERSION = sa.text("""
INSERT INTO lost_versions (period, version, fingerprint, reason, recorded_by)
VALUES (:period, :version, :fingerprint, :reason, :who)
""")


def issued(connection: Connection) -> Sequence[Any]:
    """`number, participant, total, issued_on`, and its documents' `hashes`."""
    return connection.execute(_ISSUED).all()


def participants(connection: Connection) -> Sequence[str]:
    query = sa.text("SELECT DISTINCT participant FROM run_participants ORDER BY participant")
    return connection.scalars(query).all()


def standing_numbers(connection: Connection) -> set[int]:
    return set(connection.scalars(sa.text("SELECT number FROM standing_invoices")))


def billed_run_ids(connection: Connection) -> set[int]:
    return set(connection.scalars(sa.text("SELECT run_id FROM billed_runs")))


def versions_accounted_for(connection: Connection) -> set[tuple[str, int, str]]:
    """`period, version, fingerprint` of each run, and of each that is known to be lost."""
    return {(row.period, row.version, row.fingerprint) for row in connection.execute(_VERSIONS)}


def last_lost_versions(connection: Connection) -> dict[str, Row]:
    """For each period, the `version` and `fingerprint` that were last found to be lost, and when
    that was `recorded_at`."""
    return {row.period: row for row in connection.execute(_LAST_LOST)}


def add_lost_version(
    connection: Writer, period: str, version: int, fingerprint: str, reason: str
) -> None:
    row = {"period": period, "version": version, "fingerprint": fingerprint, "reason": reason}
    connection.execute(_ADD_LOST_VERSION, row | {"who": recorded_by()})


def known_registers(connection: Connection) -> list[Path]:
    return list(map(Path, connection.scalars(sa.text("SELECT path FROM registers"))))


def add_registers(connection: Writer, paths: Collection[Path]) -> None:
    add = sa.text("INSERT INTO registers VALUES (:path) ON CONFLICT DO NOTHING")
    connection.execute(add, [{"path": str(path)} for path in paths])


def remove_registers(connection: Writer, paths: Collection[Path]) -> None:
    remove = sa.text("DELETE FROM registers WHERE path = ANY(:paths)")
    connection.execute(remove, {"paths": list(map(str, paths))})
