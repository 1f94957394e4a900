"""`serve` and `token`."""

import typer

commands = typer.Typer()
