"""`books pay` and `books reverse`."""

from typing import TYPE_CHECKING, Annotated

import typer

from settlement.cli.books.options import (
    ReasonOption,
    day_or_none,
    writing_books,
)
from settlement.cli.common import progress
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
        str | None, typer.Option("--from", metavar="P", help="The participant that paid it.")
    ] = None,
    payee: Annotated[
        str | None, typer.Option("--to", metavar="P", help="The participant that was paid.")
    ] = None,
    amount: Annotated[str, typer.Option(metavar="X", help="Dollars, above zero.")],
    dated: Annotated[str, typer.Option("--date", metavar="DAY", help="When the money moved.")],
    reference: Annotated[str, typer.Option(metavar="TEXT", help="The bank's reference.")],
    invoice: Annotated[
        int | None, typer.Option(metavar="N", help="The invoice that it pays, if not the oldest.")
    ] = None,
    twin: Annotated[
        bool,
        typer.Option("--twin", help="It is a second payment, though a bank file has its like."),
    ] = False,
    reason: ReasonOption = "Recorded by hand",
) -> None:
    """Record money received from a participant, or sent to one.

    A reference counts once, in upper or lower case. Repeating the command does nothing. A different
    payment under the same reference is rejected until the first is reversed.
    """
    from settlement.books.payments import CashPayment, record_payment

    if (participant := payee if payer is None else payer) is None or None not in (payer, payee):
        raise SettlementError("Give either --from (money received) or --to (money sent).")
    if (size := parse_dollars(amount)) <= 0:
        raise SettlementError("The amount must be above zero: --from or --to gives its direction.")
    signed = size if payer is None else -size
    payment = CashPayment(participant, signed, parse_day(dated), reference, invoice)
    with writing_books() as connection:
        verdict = record_payment(connection, payment, reason, is_twin=twin)
        balance = balance_of(connection, participant)
    if verdict == "new":
        progress(f"Recorded {payment}. {balance}")
    else:
        progress(f"The reference {reference!r} is recorded already, and counts once. {balance}")


@commands.command()
def reverse(
    reference: Annotated[str, typer.Argument(metavar="REFERENCE", help="The payment's reference.")],
    reason: ReasonOption,
    dated: Annotated[
        str | None,
        typer.Option("--date", metavar="DAY", help="The day on which the bank returned it."),
    ] = None,
) -> None:
    """Reverse a payment that was recorded in error or returned.

    Without --date, the reversal has the payment's own date, so a wrong payment is in no day's
    balance. If that month is closed, it has today's date.
    """
    from settlement.books.payments import reverse_payment

    with writing_books() as connection:
        payment, day = reverse_payment(connection, reference, reason, day_or_none(dated))
        balance = balance_of(connection, payment.participant)
    progress(f"Reversed {payment}, as of {day}. {balance}")


def balance_of(connection: "Connection", participant: str) -> str:
    from settlement.documents.wording import dollars
    from settlement.ledger.books.accounts import balances

    [account] = balances(connection, participant=participant).to_dicts()
    size, spare = dollars(abs(account["open"])), account["unapplied"]
    owed = f"{participant} {'now owes' if account['open'] < 0 else 'is now owed'} {size}."
    rest = f" {dollars(abs(spare))} of its cash is not yet applied to an invoice." if spare else ""
    return (owed if account["open"] else f"Nothing is now open for {participant}.") + rest
