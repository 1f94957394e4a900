"""A month of NYISO's size: its backfill, invoices and portal; then the ledger grown to a year."""

from datetime import date, timedelta
from pathlib import Path

import psycopg
from psycopg import sql

from benchmarks import portal
from benchmarks.harness import (
    Timing,
    floor,
    new_ledger,
    report,
    sample,
    scratch,
    settlement,
    typical,
)

MONTH, FIRST, LAST = "2024-07", "2024-07-01", "2024-07-31"
LATER_DAYS = [f"2024-08-0{n}" for n in range(1, 6)]
PARTS_OF_A_RUN = {
    "lines": "period_start",
    "prices": "time",
    "run_totals": None,
    "run_participants": None,
    "run_frames": None,
    "notices": None,
}


def main() -> None:
    with scratch() as folder:
        source = sample(folder / "source", FIRST, LATER_DAYS[-1], 700, core_only=True)
        with new_ledger() as url:
            settlement("settle", LAST, "--source", source)
            # The targets are in seconds, and this says how fast the machine is.
            report("Floor", typical(floor(source, LAST, url, run, 100_000) for run in range(5)))
            young = _daily_work(source, folder)
        with new_ledger() as url, psycopg.connect(url, autocommit=True) as connection:
            empty = _megabytes(connection)
            report(
                "Backfill of 31 days", settlement("backfill", MONTH, "--source", source), "120 s"
            )
            report("Storage per day", f"{(_megabytes(connection) - empty) / 31:.1f} MB")
            invoiced = settlement("invoice", MONTH, "--format", "csv")
            report(
                f"{len(invoiced.out.splitlines()) - 1} invoices, in four formats",
                invoiced,
                "30 s for 400",
            )
            portal.main(["--month", MONTH])
            _fill_the_year(connection)
            report("Ledger with a year", f"{_megabytes(connection):,.0f} MB")
            for what, before, after in zip(
                ("settle", "statement"), young, _daily_work(source, folder), strict=True
            ):
                figures = f"{before.seconds:.2f} s, then {after.seconds:.2f} s"
                report(f"{what} in a new ledger, then with a year in it", figures, "1.5 times")


def _daily_work(source: Path, folder: Path) -> tuple[Timing, Timing]:
    statement = ("--participant", "GEN01", "--out", folder / "statement.pdf")
    return (
        typical(settlement("settle", day, "--source", source) for day in LATER_DAYS),
        typical(settlement("statement", day, *statement) for day in LATER_DAYS),
    )


def _megabytes(connection: psycopg.Connection) -> float:
    (size,) = connection.execute("SELECT pg_database_size(current_database())").fetchone()
    return size / 2**20


def _fill_the_year(connection: psycopg.Connection) -> None:
    """Copies the first day's run, with all its rows, onto each of the 334 days before it."""
    (original,) = connection.execute("SELECT id FROM runs WHERE period = %s", [FIRST]).fetchone()
    for back in range(1, 335):
        day = date.fromisoformat(FIRST) - timedelta(back)
        with connection.transaction():
            (run,) = connection.execute("SELECT nextval('runs_id_seq')").fetchone()
            days = {"period": str(day), "first_day": day, "last_day": day}
            _copy(connection, "runs", "id", original, {"id": run, **days})
            for table, time in PARTS_OF_A_RUN.items():
                shifted = sql.SQL("{} - {}").format(sql.Identifier(time or "_"), timedelta(back))
                changes = {"run_id": run} | ({time: shifted} if time else {})
                _copy(connection, table, "run_id", original, changes)
    connection.execute("VACUUM ANALYZE")
    connection.execute("CHECKPOINT")


def _copy(connection: psycopg.Connection, table: str, key: str, run: int, changes: dict) -> None:
    name = sql.Identifier(table)
    columns = connection.execute(sql.SQL("SELECT * FROM {} LIMIT 0").format(name)).description
    values = (sql.SQL("{}").format(changes.get(c.name, sql.Identifier(c.name))) for c in columns)
    copy = sql.SQL("INSERT INTO {0} SELECT {1} FROM {0} WHERE {2} = {3}")
    connection.execute(copy.format(name, sql.SQL(", ").join(values), sql.Identifier(key), run))
