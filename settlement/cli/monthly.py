"""`report`: the results of a month that are not lines."""

from enum import StrEnum
from typing import Annotated

import typer

from settlement.cli.common import Format, FormatOption, VersionOption, print_frame, progress

commands = typer.Typer()


class Report(StrEnum):
    VOLTAGE_RATE = "voltage-rate"
    CAPABILITY_TESTS = "capability-tests"
    VOLTAGE_RESPONSES = "voltage-responses"
    DISQUALIFICATIONS = "disqualifications"
    SCHEDULING_RATES = "scheduling-rates"
    INADVERTENT = "inadvertent"


@commands.command()
def report(
    month: Annotated[str, typer.Argument(metavar="MONTH", help="A settled month (2019-05).")],
    name: Annotated[Report, typer.Argument(help="Which report.")],
    version: VersionOption = None,
    form: FormatOption = Format.TABLE,
) -> None:
    """List a month's rates, voltage tests, disqualifications or inadvertent interchange."""
    from settlement.charges.inadvertent import with_balances
    from settlement.errors import SettlementError
    from settlement.ledger.database import open_ledger, reading
    from settlement.ledger.months import reports_before
    from settlement.ledger.runs import get_run, load_report, stale_months
    from settlement.periods import Period

    period, stored_as = Period.parse(month), name.replace("-", "_")
    if period.kind != "month":
        raise SettlementError(f"{month} is a day; give a month, such as {month[:7]}.")
    with open_ledger() as engine, reading(engine) as connection:
        run = get_run(connection, period, version)
        if (rows := load_report(connection, run, stored_as)) is None:
            raise SettlementError(
                f"{run} has no {name} report, as it was settled without the tables for one."
                " docs/monthly-services.md lists them."
            )
        if name is Report.INADVERTENT:
            rows = with_balances(rows, reports_before(connection, period, stored_as))
            if rows["opening_mwh"].has_nulls():
                progress(
                    "Notice: a balance is empty where no row of inadvertent_balances leads to it"
                    " through settled months."
                )
        if version is None and period in stale_months(connection):
            progress(f"Notice: {period} is stale. Run `settlement settle {period}`.")
    print_frame(rows, form)
