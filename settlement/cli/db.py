"""`db`: looking after the database."""

import typer

commands = typer.Typer()
