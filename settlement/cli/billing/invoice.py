"""`invoice`."""

from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from settlement.cli.common import (
    Format,
    FormatOption,
    print_frame,
    print_notices,
    progress,
)
from settlement.core.errors import SettlementError

if TYPE_CHECKING:
    from settlement.core.periods import Period

commands = typer.Typer()


@commands.command()
def invoice(
    month: Annotated[
        str | None, typer.Argument(metavar="[MONTH]", help="Close with this month (2019-05).")
    ] = None,
    through: Annotated[
        str | None, typer.Option(metavar="DAY", help="Close with this day instead.")
    ] = None,
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Issue none, but list them. --out writes drafts.")
    ] = False,
    dated: Annotated[
        str | None, typer.Option("--date", metavar="DAY", help="The date of issue, if not today.")
    ] = None,
    source: Annotated[
        str | None, typer.Option(metavar="SRC", help="Read newer interest rates from here.")
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="For the documents, if not SETTLEMENT_HOME/invoices."),
    ] = None,
    passed: Annotated[
        list[str] | None,
        typer.Option(
            "--waive",
            "--pass",
            metavar="HOLD",
            help="Waive a hold by its id, or all with a code such as failed. May be repeated.",
        ),
    ] = None,
    reason: Annotated[
        str | None, typer.Option(metavar="TEXT", help="Why the holds are waived. It is recorded.")
    ] = None,
    strict: Annotated[
        bool, typer.Option("--strict", help="Stop for every hold, as a nightly run does.")
    ] = False,
    output_format: FormatOption = Format.TABLE,
) -> None:
    """Issue invoices for all that is owed and not yet billed.

    Each participant with anything unbilled up to the closing day gets one. Monthly charges
    are billed once the closing day reaches its end. With --through, the days that must be settled
    start after the last closing day, or else on the first settled day.

    Holds on unusual amounts are printed first, and stop it only with --strict. All others stop it.

    The date of issue cannot be after today, before the closing day, or before that of an invoice
    that is not void. The XLSX and CSV have an item for each day, resource and charge.
    """
    from settlement.core.periods import parse_day
    from settlement.delivery.folders import write_to_folders
    from settlement.documents.wording import numbers
    from settlement.invoicing.export import write_drafts
    from settlement.invoicing.hold_policy import HoldPolicy
    from settlement.invoicing.issuing import issue_invoices
    from settlement.ledger.deliveries import open_channels
    from settlement.ledger.postgres.database import fetch, open_ledger
    from settlement.registers.comparison import require_in_step
    from settlement.registers.invoice_register import guarding_numbers
    from settlement.sources.locate import open_source
    from settlement.system.settings import Settings

    closing = _closing(month, through)
    if reason and not passed:
        raise typer.BadParameter("needs --waive.", param_hint="--reason")
    policy = HoldPolicy(strict, passed or (), reason or "")
    issued_on = parse_day(dated) if dated else None
    rates = open_source(source) if source else None
    folder = out or Settings().invoice_folder
    if out or not dry_run:
        # A folder that cannot be made must stop the invoices before they are final.
        folder.mkdir(parents=True, exist_ok=True)
    with open_ledger() as engine:
        if dry_run:
            require_in_step(engine, [out] if out else [])
        with nullcontext() if dry_run else guarding_numbers(engine, folder):
            issued = issue_invoices(
                engine,
                closing,
                issued_on=issued_on,
                source=rates,
                folder=folder,
                dry_run=dry_run,
                policy=policy,
                announce=print_notices,
            )
        print_notices(issued.notices)
        if not issued.invoices:
            progress(f"Nothing is unbilled through {closing.last_day}, so there is no invoice.")
        elif dry_run:
            progress(f"Dry run: {len(issued.invoices):,} invoice(s) would be issued.")
            if out:
                write_drafts(issued.invoices, out)
                progress(f"The drafts are in {out}.")
        else:
            first, last = issued.numbers[0], issued.numbers[-1]
            progress(
                f"Issued invoice {first}."
                if first == last
                else f"Issued invoices {first} to {last}."
            )
        if not dry_run:
            written = {each.number for each in write_to_folders(engine, ["invoice"], folder)}
            if earlier := written - set(issued.numbers):
                progress(
                    f"Wrote invoice {numbers(earlier)}, which was issued earlier but not written."
                )
            if written:
                progress(f"The documents are in {folder}.")
            if written and "email" in fetch(engine, open_channels):
                progress("To email them now, run `settlement deliver`.")
    print_frame(issued.listing, output_format)


def _closing(month: str | None, through: str | None) -> "Period":
    from settlement.core.periods import Period, parse_day

    if through and not month:
        return Period.day(parse_day(through))
    if month and not through and (closing := Period.parse(month)).kind == "month":
        return closing
    raise SettlementError("Give either a month (2019-05) or a closing day (--through 2019-05-07).")
