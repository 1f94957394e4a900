"""`books`: cash, adjustments, voids, withdrawals and closed months."""

import typer

from settlement.cli.books import cash, corrections, listings

books = typer.Typer(no_args_is_help=True, help="Record cash, put mistakes right and close months.")
for module in (cash, corrections, listings):
    books.add_typer(module.commands)

commands = typer.Typer()
commands.add_typer(books, name="books")
