"""`books`: cash, adjustments, voids, withdrawals and closed months."""

import typer

from settlement.cli.books import bank, cash, corrections, listings

books = typer.Typer(no_args_is_help=True, help="Record cash, correct mistakes and close months.")
for module in (cash, bank, corrections, listings):
    books.add_typer(module.commands)

commands = typer.Typer()
commands.add_typer(books, name="books")
