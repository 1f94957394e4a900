"""The commands that need no Prefect.

A command imports what it needs inside its function, so that `--help` starts at once.
"""

import typer

from settlement.cli import (
    analyze,
    audit,
    bills,
    books,
    check,
    db,
    deliver,
    explain,
    holds,
    portal,
    reconcile,
    sample,
    settle,
    status,
    study,
)
from settlement.cli.billing import invoice, invoices
from settlement.cli.lookups import listings, monthly, performers

commands = typer.Typer()
for module in (
    sample,
    check,
    settle,
    listings,
    holds,
    invoice,
    invoices,
    deliver,
    bills,
    books,
    audit,
    explain,
    analyze,
    reconcile,
    monthly,
    performers,
    portal,
    db,
    status,
    study,
):
    commands.add_typer(module.commands)
