"""`diff` and `verify`."""

import typer

commands = typer.Typer()
