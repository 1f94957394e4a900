"""`bills` and `accrual`: one company's own bills."""

import typer

commands = typer.Typer()
