"""`deliver`."""

import typer

commands = typer.Typer()
