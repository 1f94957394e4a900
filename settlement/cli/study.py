"""`study`: market design studies. None writes to the ledger."""

import typer

from settlement.cli import study_pricing

studies = typer.Typer(no_args_is_help=True, help="Clear a market, or try a change to its rules.")
studies.add_typer(study_pricing.commands)

commands = typer.Typer()
commands.add_typer(studies, name="study")
