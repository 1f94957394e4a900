"""`reconcile` and `market-totals`."""

import re
from decimal import Decimal
from pathlib import Path
from typing import Annotated

import typer

from settlement.cli.common import (
    Format,
    FormatOption,
    PeriodArgument,
    VersionOption,
    print_frame,
    print_notices,
    progress,
)
from settlement.cli.own_data import settled_runs

commands = typer.Typer()

DIFFERENCES_FOUND = 3
"""The exit code, apart from a refusal's 1 and a usage error's 2."""


def _dollars(text: str) -> Decimal:
    if not re.fullmatch(r"[0-9]{1,12}(\.[0-9]{1,6})?|\.[0-9]{1,6}", text):
        raise typer.BadParameter(
            "must be dollars, zero or more, such as 0.01.", param_hint="--tolerance"
        )
    return Decimal(text)


@commands.command()
def reconcile(
    period: PeriodArgument,
    file: Annotated[Path, typer.Argument(metavar="STATEMENT", help="A CSV or XLSX statement.")],
    participant: Annotated[
        str | None, typer.Option(metavar="P", help="Whose it is, if that is not plain.")
    ] = None,
    mapping_file: Annotated[
        Path | None,
        typer.Option("--mapping", metavar="FILE", help="Its columns, codes and sign, in TOML."),
    ] = None,
    tolerance: Annotated[
        str, typer.Option(metavar="DOLLARS", help="A line this close counts as matched.")
    ] = "0.00",
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write a workbook (.xlsx) for a dispute.")
    ] = None,
    every_line: Annotated[bool, typer.Option("--all", help="List matched lines too.")] = False,
    version: VersionOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """Compare a period's lines with a statement from outside. Exits with 3 if they differ."""
    import hashlib

    from settlement.core.periods import Period
    from settlement.documents.files import write_file
    from settlement.ledger.postgres.database import open_ledger, reading
    from settlement.reconcile import reconciliation
    from settlement.reconcile.mapping import load_mapping
    from settlement.reconcile.statement import read_statement
    from settlement.reconcile.workbook import dispute_workbook
    from settlement.sources.files import SourceFile

    within, allowed = Period.parse(period), _dollars(tolerance)
    if out and (out.suffix.lower() != ".xlsx" or (out.exists() and out.samefile(file))):
        raise typer.BadParameter("must end in .xlsx, and not be the statement.", param_hint="--out")
    mapping, content = load_mapping(mapping_file), file.read_bytes()
    statement = read_statement(SourceFile(file.name, lambda: content), mapping, within)
    with open_ledger() as engine, reading(engine) as connection:
        found = reconciliation.reconcile(
            connection,
            within,
            statement,
            mapping,
            participant=participant,
            version=version,
            tolerance=allowed,
        )
        if out:
            write_file(
                out, dispute_workbook(connection, found, hashlib.sha256(content).hexdigest())
            )
    print_notices([*found.notices, *found.hints])
    listed = found.lines if every_line else found.differences
    if form is not Format.TABLE:
        print_frame(listed, form)
    elif listed.height:
        print_frame(listed.select(listed.columns[: listed.columns.index("our_quantity")]))
    counts = ", ".join(f"{lines:,} {status}" for status, lines, *_ in found.by_status.iter_rows())
    net = found.lines["difference"].sum()
    progress(f"By {statement.grain}: {counts}. Statement less ledger: {net}.")
    if out:
        progress(f"Wrote {out}.")
    if found.differences.height:
        raise typer.Exit(DIFFERENCES_FOUND)


@commands.command()
def market_totals(
    period: PeriodArgument, version: VersionOption = None, form: FormatOption = Format.TABLE
) -> None:
    """List the market's hourly load and pools.

    From these a load can check its own charges.
    """
    from settlement.core.findings import some
    from settlement.core.periods import Period
    from settlement.reconcile import totals

    listed = Period.parse(period)
    with settled_runs(listed, None, None, version) as covering:
        print_frame(totals.market_totals(covering), form)
    settled = {run.period for run in covering.runs}
    if unsettled := [str(day) for day in listed.days if Period.day(day) not in settled]:
        progress(f"Notice: not yet settled, and so not listed: {some(unsettled)}.")
    if listed not in settled or covering.is_stale:
        progress(f"Notice: the month's own pools are left out until {listed} is settled afresh.")
