"""The commands that need no Prefect.

A command imports what it needs inside its function, so that `--help` starts at once.
"""

import typer

from settlement.cli import (
    audit,
    books,
    check,
    db,
    explain,
    invoice,
    invoices,
    listings,
    monthly,
    performers,
    portal,
    reconcile,
    sample,
    settle,
    status,
    study,
)

commands = typer.Typer()
for module in (
    sample,
    check,
    settle,
    listings,
    invoice,
    invoices,
    books,
    audit,
    explain,
    reconcile,
    monthly,
    performers,
    portal,
    db,
    status,
    study,
):
    commands.add_typer(module.commands)
