"""`statement`, `invoices` and `journal`."""

from pathlib import Path
from typing import Annotated

import typer

from settlement.cli.common import (
    Format,
    FormatOption,
    ParticipantOption,
    PeriodArgument,
    VersionOption,
    print_frame,
    print_notices,
    progress,
)
from settlement.core.errors import SettlementError

commands = typer.Typer()

ClosingArgument = Annotated[
    str | None,
    typer.Argument(
        metavar="[PERIOD]", help="Only invoices that close on this day or in this month."
    ),
]


def format_of(out: Path) -> str:
    from settlement.documents.files import FILE_FORMATS

    if (output_format := out.suffix.lower().removeprefix(".")) not in FILE_FORMATS:
        raise typer.BadParameter("must end in .html, .pdf, .csv or .xlsx.", param_hint="--out")
    return output_format


@commands.command()
def statement(
    period: PeriodArgument,
    participant: Annotated[str, typer.Option(metavar="P", help="Whose statement.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="Ends in .html, .pdf, .csv or .xlsx.")],
    version: VersionOption = None,
) -> None:
    """Write one participant's statement for a day or a month.

    HTML and PDF give totals by service and resource. XLSX adds every line, and CSV has only the
    lines. All but CSV also show self-supply, the participant's notices and amounts that are only
    for information, and say if the statement is superseded, incomplete or sample data.
    """
    from settlement.core.periods import Period
    from settlement.documents.files import write_file
    from settlement.documents.stated_period import StatedPeriod
    from settlement.documents.statements import render_statement
    from settlement.holds.checks import UNDER_REVIEW, under_review
    from settlement.ledger.postgres.database import open_ledger, reading

    asked_for, output_format = Period.parse(period), format_of(out)
    with open_ledger() as engine, reading(engine) as connection:
        stated = StatedPeriod(connection, asked_for, version)
        held = [UNDER_REVIEW] if asked_for in under_review(connection) else []
        stated.warnings += held
        content = render_statement(connection, stated, participant, output_format)
    print_notices([*stated.caveats, *held])
    write_file(out, content)
    progress(f"Wrote {out}.")


@commands.command()
def invoices(
    period: ClosingArgument = None,
    participant: ParticipantOption = None,
    number: Annotated[int | None, typer.Option(metavar="N", help="Only this invoice.")] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Write their documents here, as issued.")
    ] = None,
    output_format: FormatOption = Format.TABLE,
) -> None:
    """List the invoices and their status. A positive total is paid to the participant."""
    from settlement.core.periods import Period
    from settlement.documents import wording
    from settlement.invoicing.export import write_documents
    from settlement.ledger.books.lost import lost_invoices
    from settlement.ledger.invoices import list_invoices
    from settlement.ledger.postgres.database import open_ledger, reading

    within = Period.parse(period) if period else None
    numbers = None if number is None else [number]
    with open_ledger() as engine, reading(engine) as connection:
        listed = list_invoices(connection, participant, closing_in=within, numbers=numbers)
        if lost := [
            each.number
            for each in lost_invoices(connection)
            if number in (None, each.number) and participant in (None, each.participant)
        ]:
            print_notices(
                [
                    f"Invoice {wording.numbers(lost)} was sent, and then lost by restoring an older"
                    " backup. `settlement books log` shows what is known about it."
                ]
            )
        if listed.is_empty() and (numbers or out):
            raise SettlementError("There is no such invoice. `settlement invoices` lists them all.")
        if out:
            write_documents(connection, listed["number"].to_list(), out)
            progress(f"Wrote the documents of {listed.height:,} invoice(s) to {out}.")
    print_frame(listed, output_format)


@commands.command()
def journal(
    period: ClosingArgument = None,
    issued: Annotated[
        str | None,
        typer.Option(metavar="PERIOD", help="Only entries dated on this day or in this month."),
    ] = None,
    output_format: FormatOption = Format.TABLE,
    keep_accruals: Annotated[
        bool,
        typer.Option(
            "--keep-accruals", help="Keep a month's accrual once it is invoiced, and reverse it."
        ),
    ] = False,
    accounts: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A TOML file that maps our accounts to your own."),
    ] = None,
) -> None:
    """List invoices, cash and accruals as debits and credits, for a general ledger.

    The rows of an entry share its number in `entry`, and each entry balances.
    """
    import polars as pl

    from settlement.books.chart_of_accounts import load_chart
    from settlement.core.findings import some
    from settlement.core.periods import Period
    from settlement.ledger.invoices import load_journal
    from settlement.ledger.postgres.database import open_ledger, reading

    closing_in, issued_in = (Period.parse(text) if text else None for text in (period, issued))
    chart = load_chart(accounts) if accounts else None
    with open_ledger() as engine, reading(engine) as connection:
        entries = load_journal(connection, closing_in, issued_in, keep_accruals=keep_accruals)
    # A general ledger takes consecutive rows for one entry.
    entries = entries.sort(pl.int_range(pl.len()).min().over("entry"), maintain_order=True)
    if chart:
        if unmapped := chart.unmapped(entries):
            print_notices([f"{accounts} does not map these accounts: {some(unmapped, 20)}."])
        entries = chart.apply(entries)
    print_frame(entries, output_format)
