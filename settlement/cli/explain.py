"""`explain` and `reconcile`."""

import typer

commands = typer.Typer()
