"""`db`: backups, recovery and the embedded Postgres."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from settlement.cli.common import progress
from settlement.core.errors import SettlementError

if TYPE_CHECKING:
    from settlement.ledger.backups.archive import Manifest

commands = typer.Typer()
db = typer.Typer(no_args_is_help=True, help="Back up, restore, resume, find and stop the database.")
commands.add_typer(db, name="db")


@db.command()
def backup(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A new file to write.")],
) -> None:
    """Write the whole ledger, inputs included, to one file, and check it."""
    from settlement.ledger.backups.backup import back_up
    from settlement.ledger.postgres.database import open_database

    with open_database() as engine:
        saved = back_up(engine, file)
    progress(f"Wrote {_contents(saved)} to {file}. The backup was verified.")


@db.command()
def restore(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A file that `db backup` wrote.")],
) -> None:
    """Load a backup into an empty database."""
    from settlement.ledger.backups.restore import restore
    from settlement.ledger.postgres.database import open_database, open_ledger
    from settlement.registers.comparison import mismatch

    with open_database() as engine:
        saved, left_out = restore(engine, file)
    for table in left_out:
        progress(f"Notice: {table} is not one of the ledger's tables, and stays in the file only.")
    progress(f"Restored {_contents(saved)}.")
    with open_ledger() as engine:
        if found := mismatch(engine):
            progress(f"Notice: {found}")


@db.command()
def resume(
    reason: Annotated[str, typer.Option(metavar="TEXT", help="What happened. It is recorded.")],
    outbox: Annotated[
        list[Path] | None,
        typer.Option(metavar="DIR", help="Also compare with this outbox or invoice folder."),
    ] = None,
    forget: Annotated[
        list[Path] | None,
        typer.Option(metavar="DIR", help="Stop comparing with another ledger's outbox or home."),
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Say what would be done, and do nothing.")
    ] = False,
) -> None:
    """Continue after a restore, and list what it lost.

    Lost invoices are canceled, their numbers stay used, and changed statements are sent again.
    Lost payments, voids and closings are named, for you to record again.
    """
    from settlement.ledger.postgres.database import open_ledger
    from settlement.nightly.resuming import resume

    with open_ledger() as engine:
        done = resume(engine, reason, folders=outbox or (), forget=forget or (), dry_run=dry_run)
    print("\n".join(done.report))
    if dry_run:
        progress("Dry run: nothing was changed.")


@contextmanager
def registering_books() -> Iterator[None]:
    """After a command has succeeded, notes its entries outside the ledger for `db resume`."""
    yield
    from settlement.ledger.postgres.database import open_ledger
    from settlement.registers.invoice_register import register_books
    from settlement.system.settings import Settings

    # Someone who only reads a shared ledger has no home to write in, and needs none.
    if os.access(Settings().home, os.W_OK):
        try:
            with open_ledger() as engine:
                register_books(engine)
        except SettlementError as error:
            progress(f"Notice: the register of the books was not updated. {error}")


def _contents(saved: "Manifest") -> str:
    return f"{saved.rows_of('runs'):,} run(s), {saved.rows_of('lines'):,} lines"


@db.command()
def url() -> None:
    """Print the database's URL, with no password.

    It is for psql and reporting tools.
    """
    from settlement.ledger.postgres.database import open_ledger
    from settlement.system.database_urls import for_psql

    with open_ledger() as engine:
        print(for_psql(engine.url))


@db.command()
def stop() -> None:
    """Stop the embedded Postgres. The next command that needs it starts it again."""
    from settlement.ledger.postgres.embedded import EmbeddedPostgres
    from settlement.system.settings import Settings

    home = Settings().home
    server = EmbeddedPostgres(home)
    if not server.stop():
        progress(f"No embedded Postgres is running under {home}.")
    elif server.is_running():
        raise SettlementError(f"The embedded Postgres under {home} did not stop.")
    else:
        progress("Stopped the embedded Postgres.")
