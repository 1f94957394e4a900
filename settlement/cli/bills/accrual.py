"""`accrual`."""

from pathlib import Path
from typing import Annotated

import typer

from settlement.cli.bills.listings import checked_bills, tell
from settlement.cli.books.options import MonthArgument
from settlement.cli.common import Format, FormatOption, ParticipantOption, print_frame
from settlement.core.periods import parse_month

commands = typer.Typer()


@commands.command()
def accrual(
    month: MonthArgument,
    accounts: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Your own accounts' names, in TOML.")
    ] = None,
    reversal: Annotated[
        bool,
        typer.Option("--reversal", help="Reverse it on the next day, and book the bill in full."),
    ] = False,
    participant: ParticipantOption = None,
    output_format: FormatOption = Format.TABLE,
) -> None:
    """List your own company's journal entries for a month, as far as it is settled.

    Revenue is a credit, by resource, against one receivable. Each version of the month's bill adds
    the entry that trues the accrual up to it.
    """
    from settlement.bills.accrual import PASS_THROUGH, accrual_journal
    from settlement.books.chart_of_accounts import load_chart
    from settlement.core.findings import some

    period = parse_month(month)
    chart = load_chart(accounts, [PASS_THROUGH]) if accounts else None
    with checked_bills(period) as connection:
        journal = accrual_journal(connection, period, participant, reversal=reversal)
    print_frame(chart.apply(journal.entries) if chart else journal.entries, output_format)
    tell(journal.notices)
    if chart and (unmapped := chart.unmapped(journal.entries)):
        tell([f"{accounts} has no account for {some(unmapped, 10)}, so our names are kept."])
