"""`books pay`, `books reverse` and `books import`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from settlement.cli.books.options import (
    ReasonOption,
    day_or_none,
    writing_books,
)
from settlement.cli.common import Format, FormatOption, print_frame, print_notices, progress
from settlement.core.dollars import parse_dollars
from settlement.core.errors import SettlementError
from settlement.core.periods import parse_day

if TYPE_CHECKING:
    from settlement.ledger import Connection

commands = typer.Typer()


@commands.command()
def pay(
    *,
    payer: Annotated[
        str | None, typer.Option("--from", metavar="P", help="It was received from them.")
    ] = None,
    payee: Annotated[
        str | None, typer.Option("--to", metavar="P", help="It was sent to them.")
    ] = None,
    amount: Annotated[str, typer.Option(metavar="X", help="Dollars, above zero.")],
    dated: Annotated[str, typer.Option("--date", metavar="DAY", help="When the money moved.")],
    reference: Annotated[str, typer.Option(metavar="TEXT", help="The bank's; it counts once.")],
    invoice: Annotated[
        int | None, typer.Option(metavar="N", help="Its invoice, if not the oldest open one.")
    ] = None,
    reason: ReasonOption = "Recorded by hand",
) -> None:
    """Record money received from a participant, or sent to one.

    A reference counts once, whatever its case. The same payment again does nothing, and another
    one under that reference is rejected until the first is reversed.
    """
    from settlement.books.payments import CashPayment, record_payment

    if (participant := payee if payer is None else payer) is None or None not in (payer, payee):
        raise SettlementError("Give either --from (money received) or --to (money sent).")
    if (size := parse_dollars(amount)) <= 0:
        raise SettlementError("The amount must be above zero: --from or --to gives its direction.")
    signed = size if payer is None else -size
    payment = CashPayment(participant, signed, parse_day(dated), reference, invoice)
    with writing_books() as connection:
        verdict = record_payment(connection, payment, reason)
        balance = _balance_of(connection, participant)
    if verdict == "new":
        progress(f"Recorded {payment}. {balance}")
    else:
        progress(f"The reference {reference!r} is recorded already, and counts once. {balance}")


@commands.command()
def reverse(
    reference: Annotated[str, typer.Argument(metavar="REFERENCE", help="The payment's.")],
    reason: ReasonOption,
    dated: Annotated[
        str | None,
        typer.Option("--date", metavar="DAY", help="When it came back, if the money had moved."),
    ] = None,
) -> None:
    """Reverse a payment that was wrong or came back.

    Without --date it takes the payment's date, so that a wrong payment counts on no day. If that
    month is closed, it takes today's.
    """
    from settlement.books.payments import reverse_payment

    with writing_books() as connection:
        payment, day = reverse_payment(connection, reference, reason, day_or_none(dated))
        balance = _balance_of(connection, payment.participant)
    progress(f"Reversed {payment}, as of {day}. {balance}")


@commands.command("import")
def import_(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A bank's CSV or XLSX.")],
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Check and list the rows, and record none.")
    ] = False,
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="A workbook's sheet.")] = None,
    output_format: FormatOption = Format.TABLE,
) -> None:
    """Record the payments in a bank's file, all of them or none.

    In the file, money received is positive. In the listing it is negative, as lines are signed.
    """
    from settlement.books.bank_file import read_bank_file
    from settlement.books.importing import UNMATCHED, import_payments
    from settlement.core.findings import some
    from settlement.ledger.postgres.database import open_ledger
    from settlement.sources.files import SourceFile

    content = file.read_bytes()
    bank_file = read_bank_file(SourceFile(file.name, lambda: content), sheet)
    with open_ledger() as engine:
        rows = import_payments(engine, bank_file, dry_run=dry_run)
    print_notices(bank_file.findings.notices)
    print_frame(rows, output_format)
    new, unmatched = (rows.filter(result=result)["row"] for result in ("new", UNMATCHED))
    known = rows.height - len(new) - len(unmatched)
    done = "Dry run: would record" if dry_run else "Recorded"
    progress(f"{done} {len(new):,} payment(s); {known:,} were in the books already.")
    if len(unmatched):
        progress(
            "These rows match no participant, and were left out:"
            f" {some(list(map(str, unmatched)), 20)}."
            " Give any that is a participant's its id, and import the file again."
        )


def _balance_of(connection: "Connection", participant: str) -> str:
    from settlement.documents.wording import dollars
    from settlement.ledger.books.accounts import balances

    [account] = balances(connection, participant=participant).to_dicts()
    size, spare = dollars(abs(account["open"])), account["unapplied"]
    owed = f"{participant} {'now owes' if account['open'] < 0 else 'is now owed'} {size}."
    rest = (
        f" {dollars(abs(spare))} of its cash is on no invoice, and waits for one." if spare else ""
    )
    return (owed if account["open"] else f"Nothing is now open for {participant}.") + rest
