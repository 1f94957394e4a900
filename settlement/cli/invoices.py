"""Statements, invoices and the journal."""

import typer

commands = typer.Typer()
