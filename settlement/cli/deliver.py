"""`deliver`."""

from collections.abc import Collection, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from settlement.cli.books.options import parse_numbers
from settlement.cli.common import Format, FormatOption, print_frame, print_notices, progress
from settlement.core.errors import SettlementError

if TYPE_CHECKING:
    from settlement.ledger import Engine
    from settlement.ledger.deliveries import Delivery

commands = typer.Typer()


@commands.command()
def deliver(
    *,
    invoices: Annotated[
        list[str] | None,
        typer.Option(metavar="N", help="Only these, even if they are older than mail: 1-5,8."),
    ] = None,
    statements: Annotated[
        list[str] | None,
        typer.Option(metavar="PERIOD", help="Only this period's statements. May be repeated."),
    ] = None,
    again: Annotated[
        bool, typer.Option("--again", help="Send what you name even if it was emailed before.")
    ] = False,
    to: Annotated[
        str | None,
        typer.Option(metavar="ADDRESS", help="Send one participant's --invoices to this address."),
    ] = None,
    remind: Annotated[
        bool, typer.Option("--remind", help="Send reminders for overdue invoices.")
    ] = False,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="List what would be sent, and change nothing.")
    ] = False,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="For unwritten invoices, in place of their own folder."),
    ] = None,
    listing: Annotated[
        bool, typer.Option("--list", help="List the record of deliveries, and send nothing.")
    ] = False,
    skip: Annotated[
        str | None, typer.Option(metavar="REASON", help="Give up emailing the --invoices.")
    ] = None,
    stop_mail: Annotated[
        bool, typer.Option("--stop-mail", help="Turn mail off, and give up all that is unsent.")
    ] = False,
    output_format: FormatOption = Format.TABLE,
) -> None:
    """Email the invoices and other documents that are due.

    Mail is on when SETTLEMENT_SMTP_URL and SETTLEMENT_MAIL_FROM are set. Each message goes once, to
    the participant's `email`. What was issued before mail was turned on goes only if you name it.

    It also writes any invoice that an interrupted command did not get into its folder. It exits
    with 1 if a message failed, and tries that message again the next time.
    """
    from settlement.core.periods import Period
    from settlement.delivery.mail import MAIL_IS_OFF, send_mail
    from settlement.delivery.mail_queue import MailRequest, give_up_invoices, turn_mail_off
    from settlement.ledger.postgres.database import open_ledger, writing
    from settlement.system.settings import Settings

    listed = [part.strip() for each in invoices or () for part in each.split(",")]
    numbers = parse_numbers(listed, "an invoice")
    request = MailRequest(numbers, list(map(Period.parse, statements or [])), remind, again, to)
    sends = statements or again or to is not None or remind or dry_run or out
    if sum(map(bool, (sends, listing, skip is not None, stop_mail))) > 1 or (stop_mail and numbers):
        raise SettlementError("--list and --skip go only with --invoices, and --stop-mail alone.")
    if (to is not None or skip is not None) and (statements or not numbers):
        raise SettlementError("--to and --skip need --invoices, and do not apply to statements.")
    if again and not request.is_named:
        raise SettlementError("--again needs --invoices or --statements.")
    with open_ledger() as engine:
        if listing:
            _print(_recorded(engine, numbers), output_format)
            return
        if stop_mail or skip is not None:
            with writing(engine) as writer:
                count = (
                    turn_mail_off(writer)
                    if skip is None
                    else give_up_invoices(writer, numbers, skip)
                )
            progress(f"{'Mail is off. ' if stop_mail else ''}Skipped {count:,} unsent message(s).")
            return
        written, failures = ([], []) if request.is_named else _write(engine, out, dry_run=dry_run)
        if not Settings().is_mail_on and (written or failures):
            progress(MAIL_IS_OFF)
        else:
            mailed = send_mail(engine, request, dry_run=dry_run)
            print_notices(mailed.notices, see="deliver --list")
            progress(
                f"Dry run: {mailed.count('pending'):,} message(s) would be emailed."
                if dry_run
                else f"Emailed {mailed.count('delivered'):,} message(s)."
            )
            written, failures = written + mailed.deliveries, failures + mailed.failures
    if written or output_format is not Format.TABLE:
        _print(written, output_format)
    if failures:
        raise SettlementError("\n".join(failures))


def _write(
    engine: "Engine", folder: Path | None, *, dry_run: bool
) -> tuple[list["Delivery"], list[str]]:
    """What was due in a folder, as it stands afterward, and why any of it was not written."""
    from settlement.delivery.folders import write_to_folders
    from settlement.ledger.deliveries import DUE, list_deliveries
    from settlement.ledger.postgres.database import fetch
    from settlement.registers.invoice_register import guarding_numbers

    due = fetch(engine, list_deliveries, channel="folder", states=DUE)
    if dry_run or not due:
        return due, []
    failures = []
    try:
        with guarding_numbers(engine, folder or Path(due[0].destination or "")):
            progress(f"Wrote {len(write_to_folders(engine, folder=folder)):,} document(s).")
    except SettlementError as error:
        failures.append(str(error))
    ids, numbers = {each.id for each in due}, {each.number for each in due}
    now = fetch(engine, list_deliveries, channel="folder", numbers=numbers)
    return [each for each in now if each.id in ids], failures


def _recorded(engine: "Engine", numbers: Collection[int]) -> list["Delivery"]:
    from settlement.ledger.deliveries import OF_INVOICES, list_deliveries
    from settlement.ledger.postgres.database import fetch

    if not numbers:
        return fetch(engine, list_deliveries)
    return fetch(engine, list_deliveries, kinds=OF_INVOICES, numbers=numbers)


def _print(deliveries: Sequence["Delivery"], output_format: Format) -> None:
    import polars as pl

    from schemas.columns import INSTANT

    texts = ("document", "participant", "channel", "state", "destination", "detail")
    columns = pl.Schema({"updated_at": INSTANT, **dict.fromkeys(texts, pl.String())})
    rows = [{name: getattr(each, name) for name in columns} for each in deliveries]
    print_frame(pl.DataFrame(rows, columns), output_format)
