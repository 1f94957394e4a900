"""`bills add`, `bills dispute`, `bills accept` and `bills paid`."""

from datetime import date, datetime
from pathlib import Path
from typing import Annotated

import typer

from settlement.cli.bills.listings import print_findings, tell
from settlement.cli.books.options import ReasonOption, writing_books
from settlement.cli.common import Format, FormatOption, PeriodArgument, RulesOption, progress
from settlement.cli.reconcile import parse_tolerance, printing_a_draft_mapping
from settlement.core.dollars import has_sign, parse_dollars
from settlement.core.errors import SettlementError
from settlement.core.periods import NEW_YORK, Period, parse_day

commands = typer.Typer()

IdsArgument = Annotated[
    list[int], typer.Argument(metavar="ID...", help="As `bills findings` lists them.")
]


def _today() -> date:
    return datetime.now(NEW_YORK).date()


def _past_day(text: str, flag: str) -> date:
    """A record cannot be changed, so a mistyped year must not get in."""
    if (day := parse_day(text)) > _today():
        raise SettlementError(f"{flag} cannot be {day}, which is after today.")
    return day


@commands.command()
def add(
    period: PeriodArgument,
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="All the bill's CSV or XLSX files.")
    ],
    mapping: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Its columns and codes, if not as last time."),
    ] = None,
    received: Annotated[
        str | None, typer.Option(metavar="DAY", help="When it came, if not today.")
    ] = None,
    source: Annotated[
        str | None,
        typer.Option(metavar="SRC", help="Your inputs, to settle from and to read prices again."),
    ] = None,
    rules: RulesOption = None,
    participant: Annotated[
        str | None, typer.Option(metavar="P", help="Whose bill it is, if there are several.")
    ] = None,
    tolerance: Annotated[
        str | None, typer.Option(metavar="DOLLARS", help="A line this close counts as matched.")
    ] = None,
    output_format: FormatOption = Format.TABLE,
) -> None:
    """Keep a bill as a new version, check it against the ledger, and list its findings.

    The same amounts make no new version. Give the same files with another mapping to check them
    again. The mapping and the tolerance are remembered.

    With a source, days that are not settled are settled first. A day with a difference in price is
    resettled if the source now has other prices for it.
    """
    from settlement.bills.adding import IncomingBill, add_bill
    from settlement.bills.resettling import Resettling
    from settlement.ledger.postgres.database import open_ledger, reading
    from settlement.pipeline.runner import check_locations
    from settlement.reconcile.bill.reader import bill_files
    from settlement.system.settings import Settings

    incoming = IncomingBill(
        period=Period.parse(period),
        files=bill_files(files),
        received_on=_past_day(received, "--received") if received else _today(),
        mapping=mapping,
        participant=participant,
        tolerance=None if tolerance is None else parse_tolerance(tolerance),
        may_revert=received is not None,
    )
    settings = Settings()
    inputs, overlay = source or settings.source, str(rules) if rules else settings.rules
    if inputs:
        check_locations(inputs, overlay, incoming.period.first_day, may_return=not source)
    elif rules:
        raise typer.BadParameter("needs --source.", param_hint="--rules")
    with open_ledger() as engine, printing_a_draft_mapping():
        added = add_bill(engine, incoming, Resettling(engine, inputs, overlay) if inputs else None)
        tell(added.notices)
        if added.is_latest:
            with reading(engine) as connection:
                print_findings(connection, incoming.period, output_format)
    progress(f"{added.summary}\n{added.headline}" if added.is_latest else added.headline)


@commands.command()
def dispute(
    ids: IdsArgument,
    ticket: Annotated[
        str | None, typer.Option(metavar="TEXT", help="NYISO's or your own reference for it.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The workbook (.xlsx) to write.")
    ] = None,
) -> None:
    """Record that you dispute these findings, and write the workbook to send.

    It has just these findings, with their PTIDs and the bill's own codes. Doubts about our own
    formulas and prices are printed for you, and are not in it. Nothing is sent.
    """
    from settlement.bills import decisions
    from settlement.documents.wording import numbers

    if out and out.suffix.lower() != ".xlsx":
        raise typer.BadParameter("must end in .xlsx.", param_hint="--out")
    with writing_books() as connection:
        path, warnings = decisions.dispute(connection, ids, ticket, out, _today())
    tell(warnings)
    progress(f"Disputed finding{'s' * (len(ids) > 1)} {numbers(ids)}. Wrote {path}.")


@commands.command()
def accept(ids: IdsArgument, reason: ReasonOption) -> None:
    """Record that you accept these findings as billed. One that later grows is opened again."""
    from settlement.bills import decisions
    from settlement.documents.wording import numbers

    with writing_books() as connection:
        decisions.accept(connection, ids, reason)
    progress(f"Accepted finding {numbers(ids)}.")


@commands.command()
def paid(
    period: PeriodArgument,
    amount: Annotated[str, typer.Option(metavar="X", help="The wire's dollars.")],
    dated: Annotated[str, typer.Option("--date", metavar="DAY", help="When the money moved.")],
    reference: Annotated[str, typer.Option(metavar="TEXT", help="The bank's. It counts once.")],
) -> None:
    """Record NYISO's wire for a bill, or your own.

    An amount with no sign was paid by whoever owes the bill's balance. Otherwise, +X was received
    from NYISO, and -X was sent to it.
    """
    from settlement.bills.payments import record_wire

    wire = Period.parse(period), parse_dollars(amount), _past_day(dated, "--date"), reference
    with writing_books() as connection:
        said = record_wire(connection, *wire, is_signed=has_sign(amount))
    progress(said)
