"""The report of poor performers."""

import typer

commands = typer.Typer()
