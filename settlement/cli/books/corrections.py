"""`books adjust`, `void`, `withdraw`, `close` and `reopen`."""

from pathlib import Path
from typing import Annotated

import typer

from settlement.cli.books.options import (
    DateOption,
    MonthArgument,
    ReasonOption,
    day_or_none,
    parse_numbers,
    writing_books,
)
from settlement.cli.common import (
    Format,
    FormatOption,
    PeriodArgument,
    print_frame,
    print_notices,
    progress,
)
from settlement.core.dollars import parse_dollars
from settlement.core.errors import SettlementError
from settlement.core.periods import Period, parse_month

commands = typer.Typer()

_DATED_LATER = (
    "A credit note cannot be dated before its invoice, so it has the invoice's date. A new invoice"
    " can still have an earlier date."
)


@commands.command()
def adjust(
    *,
    participant: Annotated[str, typer.Option(metavar="P", help="The participant.")],
    amount: Annotated[
        str | None, typer.Option(metavar="X", help="Positive is in the participant's favor.")
    ] = None,
    month: Annotated[
        str | None, typer.Option("--month", metavar="MONTH", help="The month it is for.")
    ] = None,
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why; the invoice prints it.")],
    dispute: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, max=2**31 - 1, help="The accepted dispute it resolves."),
    ] = None,
    dated: DateOption = None,
) -> None:
    """Put a manual adjustment, such as a write-off, on the next invoice.

    With --dispute, the month comes from the dispute, and so does the amount if it states one. If
    the disputed lines are later resettled too, invoicing is held until you run this again. That
    takes the adjustment back; with --amount 0, it keeps both the adjustment and the correction.
    """
    from settlement.books import adjusting
    from settlement.documents.wording import dollars

    dollars_given = None if amount is None else parse_dollars(amount)
    of_month, day = parse_month(month) if month else None, day_or_none(dated)
    with writing_books() as connection:
        if dispute:
            made = adjusting.adjust_for_dispute(
                connection,
                participant,
                dispute,
                reason,
                amount=dollars_given,
                month=of_month,
                dated=day,
            )
        elif dollars_given is None or of_month is None:
            raise SettlementError("Give --amount and --month, or else --dispute.")
        else:
            made = adjusting.Adjustment(participant, dollars_given, of_month)
            adjusting.adjust(connection, made, reason, day)
    way = "charge" if made.amount < 0 else "credit"
    progress(
        f"The next invoice will {way} {participant} {dollars(abs(made.amount))} for {made.month}."
    )


@commands.command()
def void(
    numbers: Annotated[
        list[str], typer.Argument(metavar="N...", help="Invoices' numbers, or a range (1-40).")
    ],
    reason: Annotated[str, typer.Option(metavar="TEXT", help="Why; the credit note prints it.")],
    dated: DateOption = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Where to write them, if not SETTLEMENT_HOME/invoices."),
    ] = None,
    output_format: FormatOption = Format.TABLE,
) -> None:
    """Reverse invoices with credit notes. Their amounts are then unbilled again.

    Use it for a wrong date or address, and then run `invoice`. Payments stay on the account for
    the new invoice. Do not date the new one before the credit note, or both count until then.
    """
    from settlement.delivery.folders import write_to_folders
    from settlement.documents.wording import numbers as listed
    from settlement.invoicing.issuing import Issued
    from settlement.invoicing.voiding import void_invoice
    from settlement.ledger.postgres.database import open_ledger, writing
    from settlement.registers.invoice_register import guarding_numbers
    from settlement.system.settings import Settings

    chosen, day = parse_numbers(numbers, "an invoice"), day_or_none(dated)
    folder = out or Settings().invoice_folder
    folder.mkdir(parents=True, exist_ok=True)
    with open_ledger() as engine:
        with guarding_numbers(engine, folder), writing(engine) as connection:
            notes = Issued([void_invoice(connection, n, reason, day, folder) for n in chosen], [])
        progress(f"Voided invoice {listed(chosen)} by credit note {listed(notes.numbers)}.")
        write_to_folders(engine, ["invoice"], folder)
    if day and any(note.billing.issued_on != day for note in notes.invoices):
        print_notices([_DATED_LATER])
    progress(f"The documents are in {folder}. To bill the amounts again, run `settlement invoice`.")
    print_frame(notes.listing, output_format)


@commands.command()
def withdraw(
    period: PeriodArgument,
    reason: ReasonOption,
    with_days: Annotated[
        bool,
        typer.Option("--with-days", help="Withdraw a month's days as well as its monthly charges."),
    ] = False,
    dated: DateOption = None,
) -> None:
    """Withdraw a period from every statement and balance. Resettling it brings it back."""
    from settlement.books import withdrawing
    from settlement.core.findings import some

    chosen, day = Period.parse(period), day_or_none(dated)
    with writing_books() as connection:
        done = withdrawing.withdraw(connection, chosen, reason, day, with_days=with_days)
    progress(f"Withdrew {some(list(map(str, done.runs)))}.")
    print_notices(done.notices)


@commands.command()
def close(
    month: MonthArgument,
    leave_unbilled: Annotated[
        bool, typer.Option("--leave-unbilled", help="Close even if something is not invoiced.")
    ] = False,
    reason: ReasonOption = "Month end",
    dated: DateOption = None,
) -> None:
    """Make a month final.

    No later correction to it is billed, and its journal no longer changes. A month cannot be closed
    while any of its periods is unbilled or held.
    """
    from settlement.books.closing import close_month

    chosen, day = parse_month(month), day_or_none(dated)
    with writing_books() as connection:
        notices = close_month(connection, chosen, reason, day, leave_unbilled=leave_unbilled)
    progress(f"Closed {chosen}.")
    print_notices(notices)


@commands.command()
def reopen(month: MonthArgument, reason: ReasonOption, dated: DateOption = None) -> None:
    """Open a closed month again. The next invoice bills what changed meanwhile."""
    from settlement.books.closing import reopen_month

    chosen, day = parse_month(month), day_or_none(dated)
    with writing_books() as connection:
        reopen_month(connection, chosen, reason, day)
    progress(f"Reopened {chosen}.")
