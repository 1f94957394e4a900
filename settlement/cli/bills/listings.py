"""`bills findings` and `bills list`."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Annotated

import typer

from settlement.cli.common import Format, FormatOption, PeriodArgument, print_frame, progress
from settlement.core.periods import Period

if TYPE_CHECKING:
    from settlement.ledger import Connection

commands = typer.Typer()

_FOR_PEOPLE = ("id", "cause", "lines", "difference", "status", "recovered", "place")


@contextmanager
def checked_bills(period: Period | None) -> Iterator["Connection"]:
    """Reads the ledger, once any bill whose period was resettled has been checked again."""
    from settlement.bills.checking import recheck
    from settlement.ledger.postgres.database import open_ledger, reading

    with open_ledger() as engine:
        tell(recheck(engine, period)[1])
        with reading(engine) as connection:
            yield connection


def tell(notices: list[str]) -> None:
    for notice in notices:
        progress(f"Notice: {notice}")


def print_findings(connection: "Connection", period: Period, output_format: Format) -> None:
    from settlement.bills.decisions import cautions
    from settlement.ledger.bills import list_findings

    found = list_findings(connection, period)
    if output_format is not Format.TABLE:
        print_frame(found, output_format)
    elif found.height:
        print_frame(found.select(_FOR_PEOPLE))
        explained = found.filter(found["status"] != "resolved")["id", "detail"].drop_nulls()
        print(
            "",
            *(f"{number}: {detail}" for number, detail in explained.rows()),
            sep="\n",
            flush=True,
        )
    tell(cautions(found))


@commands.command()
def findings(period: PeriodArgument, output_format: FormatOption = Format.TABLE) -> None:
    """List a bill's findings, one for each incident.

    A finding is open, disputed, accepted or resolved. It keeps its id from version to version. A
    negative difference is against you. A resolved finding shows the difference that it last had.
    """
    from settlement.bills.listings import latest_bill

    billed = Period.parse(period)
    with checked_bills(billed) as connection:
        bill = latest_bill(connection, billed)
        print_findings(connection, billed, output_format)
    progress(f"These are all the findings as of the bill for {bill}.")


@commands.command("list")
def list_versions(
    period: Annotated[
        str | None, typer.Argument(metavar="[PERIOD]", help="Only this day's or month's.")
    ] = None,
    output_format: FormatOption = Format.TABLE,
) -> None:
    """List each version of each bill, with what was disputed, recovered and paid.

    A positive amount is owed to you. The deadline to challenge a bill is `challenge_months` after
    its first version came. That rule is unverified.
    """
    from settlement.bills.listings import list_bills

    within = Period.parse(period) if period else None
    with checked_bills(within) as connection:
        listed = list_bills(connection, within)
    if output_format is Format.TABLE:
        listed = listed.drop(n for n in ("pass_through", "not_checked") if not any(listed[n]))
    print_frame(listed, output_format)
