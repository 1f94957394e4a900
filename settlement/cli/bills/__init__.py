"""`bills` and `accrual`: one company's own bills."""

import typer

from settlement.cli.bills import accrual, keeping, listings

bills = typer.Typer(help="Keep the bills that you receive, dispute them, and record their wires.")
for module in (keeping, listings):
    bills.add_typer(module.commands)

commands = typer.Typer()
commands.add_typer(bills, name="bills")
commands.add_typer(accrual.commands)
