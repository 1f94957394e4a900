"""Statements, invoices and the journal."""

from pathlib import Path
from typing import Annotated

import typer

from settlement.cli.common import PeriodArgument, VersionOption, print_notices, progress

commands = typer.Typer()


@commands.command()
def statement(
    period: PeriodArgument,
    participant: Annotated[str, typer.Option(metavar="P", help="Whose statement.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="Ends in .html, .pdf, .csv or .xlsx.")],
    version: VersionOption = None,
) -> None:
    """Write one participant's statement for a day or a month."""
    from settlement.documents.files import FORMS, write_file
    from settlement.documents.statements import render_statement, statement_warnings
    from settlement.ledger.database import open_ledger, reading
    from settlement.ledger.runs import runs_covering
    from settlement.periods import Period

    stated, form = Period.parse(period), out.suffix.lower().removeprefix(".")
    if form not in FORMS:
        raise typer.BadParameter("must end in .html, .pdf, .csv or .xlsx.", param_hint="--out")
    with open_ledger() as engine, reading(engine) as connection:
        content = render_statement(connection, stated, participant, form, version)
        runs = runs_covering(connection, stated, version)
        print_notices(statement_warnings(connection, stated, version, runs))
    write_file(out, content)
    progress(f"Wrote {out}.")
