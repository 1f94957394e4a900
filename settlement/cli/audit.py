"""`diff` and `verify`."""

from typing import Annotated

import typer

from settlement.cli.common import (
    Format,
    FormatOption,
    ParticipantOption,
    PeriodArgument,
    print_frame,
    progress,
)
from settlement.core.errors import SettlementError

commands = typer.Typer()

MOST_CAUSES_SHOWN = 30


@commands.command()
def diff(
    period: PeriodArgument,
    before: Annotated[
        int | None, typer.Option("--from", metavar="N", min=1, help="The earlier version.")
    ] = None,
    after: Annotated[
        int | None, typer.Option("--to", metavar="N", min=1, help="The later version.")
    ] = None,
    participant: ParticipantOption = None,
    causes: Annotated[
        bool, typer.Option("--causes", help="List every changed input and rule, and no amounts.")
    ] = False,
    output_format: FormatOption = Format.TABLE,
) -> None:
    """Show what changed between two versions, and why.

    By default they are the last two.
    """
    from settlement.audit.diff import compare_versions
    from settlement.core.periods import Period
    from settlement.ledger.postgres.database import open_ledger, reading
    from settlement.ledger.runs import require_participant

    compared = Period.parse(period)
    with open_ledger() as engine, reading(engine) as connection:
        found = compare_versions(connection, compared, before, after, participant)
        if participant is not None:
            require_participant(connection, [found.before, found.after], participant)
    progress(f"{compared}, from version {found.before.version} to {found.after.version}:")
    print_frame(found.causes if causes else found.amounts, output_format)
    if output_format is Format.TABLE and not causes and found.causes.height:
        print("\nCaused by:")
        print_frame(found.causes.head(MOST_CAUSES_SHOWN))
        if (more := found.causes.height - MOST_CAUSES_SHOWN) > 0:
            print(f"... and {more:,} more; --causes lists them all.")


@commands.command()
def verify(
    period: Annotated[
        str | None, typer.Argument(metavar="[PERIOD]", help="Only this day's or month's runs.")
    ] = None,
    recompute: Annotated[
        bool, typer.Option("--recompute", help="Compute every run again, not just the newest.")
    ] = False,
) -> None:
    """Audit the ledger. Exits non-zero if anything is wrong."""
    from settlement.audit import verify as audit
    from settlement.bills.integrity_checks import bill_faults
    from settlement.books.integrity_checks import book_faults
    from settlement.core.periods import Period
    from settlement.holds.checks import open_holds
    from settlement.holds.state import LedgerState
    from settlement.invoicing.integrity_checks import invoice_faults
    from settlement.ledger.integrity.runs import frame_faults, guard_faults
    from settlement.ledger.postgres.database import open_ledger, reading
    from settlement.ledger.runs import NotFoundError, list_runs

    within, count = Period.parse(period) if period else None, 0
    with open_ledger() as engine, reading(engine) as connection:
        runs = list_runs(connection, within)
        if within and not runs:
            raise NotFoundError(f"Nothing in {within} is settled.")
        again = audit.Recomputation(connection, runs, every=recompute)
        checks = {
            f"Lines and pools of {len(runs)} run(s)": audit.line_faults(connection, runs),
            "Versions and carried surplus": audit.sequence_faults(connection, runs),
            "Stored inputs and reports": frame_faults(connection, runs),
            f"{len(again.runs)} run(s) recalculated": again.faults(),
            "Invoices and their documents": invoice_faults(connection),
            "Accounts, cash and the journal": book_faults(connection),
            "Received bills and their findings": bill_faults(connection, within),
            "Append-only triggers": guard_faults(connection),
        }
        for title, check in checks.items():
            faults = list(check)
            count += len(faults)
            print(f"{title}: {'FAULT' if faults else 'ok'}", *faults, sep="\n  ", flush=True)
        if again.outdated:
            print("Outdated, which is no fault:", *again.outdated, sep="\n  ", flush=True)
        # These are no faults in what is stored, so they do not set the exit code.
        holds = open_holds(LedgerState(connection))
        print(f"Fit to invoice: {'NO' if holds else 'yes'}", *holds, sep="\n  ", flush=True)
    if count:
        raise SettlementError(f"The ledger has {count} fault(s).")
