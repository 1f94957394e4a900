"""`books balances`, `payments`, `disputes`, `log` and `statement`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from settlement.cli.billing.invoices import format_of
from settlement.cli.books.options import AsOfOption, day_or_none, reading_books
from settlement.cli.common import Format, FormatOption, ParticipantOption, print_frame, progress

if TYPE_CHECKING:
    from settlement.ledger import Connection

commands = typer.Typer()


@commands.command()
def balances(
    as_of: AsOfOption = None,
    participant: ParticipantOption = None,
    output_format: FormatOption = Format.TABLE,
) -> None:
    """List what is invoiced, paid and open, by days overdue.

    A positive amount is owed or was sent to the participant. The columns after `open` add up to it.
    """
    from settlement.ledger.books import accounts
    from settlement.ledger.books.bank_lines import list_bank_lines

    day = day_or_none(as_of)
    with reading_books() as connection:
        print_frame(
            accounts.balances(connection, day, _known(connection, participant)), output_format
        )
        if waiting := list_bank_lines(connection, waiting_only=True).height:
            progress(
                f"Notice: {waiting:,} bank line(s) are unidentified or held, and are in no balance."
                " `settlement books match` lists them."
            )


@commands.command()
def payments(
    participant: ParticipantOption = None, output_format: FormatOption = Format.TABLE
) -> None:
    """List the payments and their reversals. A positive amount was sent to the participant."""
    from settlement.ledger.books.accounts import list_payments

    with reading_books() as connection:
        print_frame(list_payments(connection, _known(connection, participant)), output_format)


@commands.command()
def disputes(
    participant: ParticipantOption = None, output_format: FormatOption = Format.TABLE
) -> None:
    """List each line of each dispute, with its amount as disputed and as it is now."""
    from settlement.ledger.disputes import disputed_lines

    with reading_books() as connection:
        print_frame(disputed_lines(connection, _known(connection, participant)), output_format)


@commands.command()
def log(participant: ParticipantOption = None, output_format: FormatOption = Format.TABLE) -> None:
    """List every record of the books, with who made it, when and why."""
    from settlement.ledger.books.accounts import list_records

    with reading_books() as connection:
        print_frame(list_records(connection, _known(connection, participant)), output_format)


@commands.command()
def statement(
    participant: Annotated[str, typer.Option(metavar="P", help="The participant.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="Ends in .html, .pdf, .csv or .xlsx.")],
    as_of: AsOfOption = None,
) -> None:
    """Write one participant's statement of account."""
    from settlement.books.account_statement import render_account
    from settlement.documents.files import write_file

    output_format, day = format_of(out), day_or_none(as_of)
    with reading_books() as connection:
        content = render_account(connection, participant, output_format, day)
    write_file(out, content)
    progress(f"Wrote {out}.")


def _known(connection: "Connection", participant: str | None) -> str | None:
    """An unknown id is rejected, as its empty listing would look like a paid-up account."""
    from settlement.ledger.books.accounts import names_by_id, require_known

    if participant is not None:
        require_known(participant, names_by_id(connection))
    return participant
