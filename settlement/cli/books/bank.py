"""`books import`, `books match` and `books aliases`."""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from settlement.cli.books.cash import balance_of
from settlement.cli.books.options import (
    ReasonOption,
    day_or_none,
    parse_numbers,
    reading_books,
    writing_books,
)
from settlement.cli.common import Format, FormatOption, print_frame, print_notices, progress
from settlement.core.errors import SettlementError

if TYPE_CHECKING:
    import polars as pl

commands = typer.Typer()

_WIDEST_NAME = 40
_MOST_NOTES = 50


@commands.command("import")
def import_(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="A bank's CSV, XLSX, BAI2 or OFX file.")
    ],
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Check and list the rows, and record none.")
    ] = False,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="A workbook's sheet.")] = None,
    mapping: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A TOML file that describes the bank's layout."),
    ] = None,
    output_format: FormatOption = Format.TABLE,
) -> None:
    """Record the payments in a bank file, as it was downloaded.

    Money that the books already have counts once. A row that matches no participant is kept as
    unidentified cash. A doubtful row is held for `books match`, and the command then exits with 1.
    In the listing, money received is negative, as lines are signed.
    """
    from settlement.books.bank.importing import import_payments, preview_import
    from settlement.books.bank.mapping import USUAL_BANK, load_bank_mapping
    from settlement.books.bank.reading import MOST_BANK_BYTES, read_bank_file
    from settlement.sources.files import SourceFile

    layout = load_bank_mapping(mapping) if mapping else USUAL_BANK
    with file.open("rb") as opened:
        content = opened.read(MOST_BANK_BYTES + 1)
    bank_file = read_bank_file(SourceFile(file.name, lambda: content), sheet, layout)
    if dry_run:
        with reading_books() as snapshot:
            rows = preview_import(snapshot, bank_file)
    else:
        with writing_books() as connection:
            rows = import_payments(connection, bank_file)
    print_notices(bank_file.notices)
    _print_with_notes(rows, output_format)

    count = Counter(rows["result"])
    done = "Dry run: would record" if dry_run else "Recorded"
    returns = f" and {count['returned']:,} return(s)" if count["returned"] else ""
    known = count["duplicate"] + count["reversed"]
    progress(f"{done} {count['new']:,} payment(s){returns}; {known:,} were in the books already.")
    if unidentified := rows.filter(result="unmatched")["line"].count():
        progress(
            f"{unidentified:,} row(s) match no participant, and {'would be' if dry_run else 'are'}"
            " kept as unidentified cash. Assign or dismiss them with `settlement books match`."
        )
    if count["held"]:
        progress(
            f"Action required: {count['held']:,} row(s) {'would be' if dry_run else 'are'} held,"
            " and not recorded. Answer with `settlement books match LINE`."
        )
    if count["held"] or count["conflict"]:
        raise typer.Exit(1)


@commands.command()
def match(
    lines: Annotated[
        list[str] | None,
        typer.Argument(metavar="[LINE]...", help="Bank lines' numbers, or a range (1-40)."),
    ] = None,
    participant: Annotated[
        str | None, typer.Option(metavar="P", help="The participant whose money it is.")
    ] = None,
    invoice: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="The invoice that it pays.")
    ] = None,
    alias: Annotated[
        str | None,
        typer.Option(metavar="TEXT", help="Remember these words of its text as the payer's name."),
    ] = None,
    confirm: Annotated[
        bool, typer.Option("--confirm", help="Record a held line, as listed or as you assign it.")
    ] = False,
    twin: Annotated[
        bool, typer.Option("--twin", help="It is a second payment like one in the books.")
    ] = False,
    same: Annotated[
        bool, typer.Option("--same", help="It is the same money as a payment in the books.")
    ] = False,
    returns: Annotated[
        str | None, typer.Option(metavar="REFERENCE", help="It is the return of this payment.")
    ] = None,
    dismiss: Annotated[
        bool, typer.Option("--dismiss", help="It is no participant's money, such as a bank fee.")
    ] = False,
    dated: Annotated[
        str | None,
        typer.Option("--date", metavar="DAY", help="A later date, if its own month is closed."),
    ] = None,
    reason: ReasonOption = "Matched by hand",
    every: Annotated[
        bool, typer.Option("--all", help="List every bank line, and what became of it.")
    ] = False,
    output_format: FormatOption = Format.TABLE,
) -> None:
    """Assign or dismiss unidentified cash, and answer for held bank lines.

    Without LINE, it lists the lines that wait. A positive amount was sent.
    """
    from settlement.books.bank.matching import MatchAnswer, match_lines, waiting_lines
    from settlement.ledger.books.bank_lines import list_bank_lines

    answer = MatchAnswer(
        participant, invoice, alias, day_or_none(dated), confirm, twin, same, returns, dismiss
    )
    if not lines:
        if answer != MatchAnswer():
            raise SettlementError(
                "Give the bank line's number. `settlement books match` lists them."
            )
        with reading_books() as connection:
            if every:
                print_frame(list_bank_lines(connection), output_format)
            else:
                _print_with_notes(waiting_lines(connection), output_format)
        return
    if sum(map(bool, (confirm or twin or returns, same, dismiss))) > 1 or (
        dismiss and answer != MatchAnswer(dismiss=True)
    ):
        raise SettlementError("Give one answer: record the line, or use --same, or use --dismiss.")
    with writing_books() as connection:
        matched = match_lines(connection, parse_numbers(lines, "a bank line"), answer, reason)
        owners = sorted({line.participant for line in matched if line.booked and line.participant})
        balances = [balance_of(connection, owner) for owner in owners]
    for line in matched:
        progress(f"Bank line {line.id} is {line.booked or 'dismissed'}.")
    for balance in balances:
        progress(balance)


@commands.command()
def aliases(
    forget: Annotated[str | None, typer.Option(metavar="TEXT", help="Remove this alias.")] = None,
    output_format: FormatOption = Format.TABLE,
) -> None:
    """List the payers' names that `books match --alias` has remembered."""
    import polars as pl

    from settlement.books.bank.matching import forget_alias
    from settlement.ledger.books.bank_lines import payer_aliases

    if forget is not None:
        with writing_books() as writer:
            forget_alias(writer, forget)
    with reading_books() as connection:
        rows = list(payer_aliases(connection).items())
    types = dict.fromkeys(("alias", "participant"), pl.String)
    print_frame(pl.DataFrame(rows, types, orient="row"), output_format)


def _print_with_notes(rows: "pl.DataFrame", output_format: Format) -> None:
    """A table would be too wide with its notes, so they follow it."""
    import polars as pl

    narrow = rows.drop("note").with_columns(pl.col("participant").str.slice(0, _WIDEST_NAME))
    print_frame(narrow if output_format == Format.TABLE else rows, output_format)
    noted = rows.drop_nulls("note")
    for row in noted.head(_MOST_NOTES).iter_rows(named=True):
        place = ", ".join(f"{name} {row[name]}" for name in ("row", "line") if row.get(name))
        progress(f"{place.capitalize()}: {row['note']}")
    if noted.height > _MOST_NOTES:
        progress(f"... and {noted.height - _MOST_NOTES:,} more notes, which --format csv lists.")
