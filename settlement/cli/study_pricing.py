"""The studies of shortage pricing."""

import typer

commands = typer.Typer()
