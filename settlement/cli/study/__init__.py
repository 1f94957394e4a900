"""`study`: market design studies. None writes to the ledger."""

import typer

from settlement.cli.study import agc, clearing, history, pricing

studies = typer.Typer(no_args_is_help=True, help="Clear a market, or try a change to its rules.")
for module in (clearing, agc, pricing, history):
    studies.add_typer(module.commands)

commands = typer.Typer()
commands.add_typer(studies, name="study")
