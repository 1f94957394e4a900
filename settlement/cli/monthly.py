"""Reports of the monthly services."""

import typer

commands = typer.Typer()
