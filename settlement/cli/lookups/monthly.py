"""`report`: the results of a month that are not lines."""

from enum import StrEnum
from typing import Annotated

import typer

from settlement.cli.common import (
    Format,
    FormatOption,
    VersionOption,
    print_frame,
    print_notices,
    progress,
)

commands = typer.Typer()


class MonthlyReport(StrEnum):
    VOLTAGE_RATE = "voltage-rate"
    CAPABILITY_TESTS = "capability-tests"
    VOLTAGE_RESPONSES = "voltage-responses"
    DISQUALIFICATIONS = "disqualifications"
    SCHEDULING_RATES = "scheduling-rates"
    INADVERTENT = "inadvertent"


@commands.command()
def report(
    month: Annotated[str, typer.Argument(metavar="MONTH", help="A settled month (2019-05).")],
    name: Annotated[MonthlyReport, typer.Argument(help="Which report.")],
    version: VersionOption = None,
    output_format: FormatOption = Format.TABLE,
) -> None:
    """List one of a settled month's reports.

    \b
    voltage-rate       Next year's rate per MWh, and its parts
    capability-tests   This year's and last year's tests, with any fault
    voltage-responses  The month's responses, the test applied, and whether each failed
    disqualifications  Those open in the month, with the day of reinstatement if no failure follows
    scheduling-rates   Each tariff's rate, and its parts
    inadvertent        Each neighbor's on-peak and off-peak account
    """
    from settlement.charges.energy_imbalance.inadvertent import with_balances
    from settlement.core.errors import SettlementError
    from settlement.core.periods import parse_month
    from settlement.ledger.postgres.database import open_ledger, reading
    from settlement.ledger.runs import (
        get_run,
        load_report,
        reports_before,
        stale_months,
        stale_notice,
    )

    period, stored_as = parse_month(month), name.replace("-", "_")
    with open_ledger() as engine, reading(engine) as connection:
        run = get_run(connection, period, version)
        if (rows := load_report(connection, run, stored_as)) is None:
            raise SettlementError(
                f"{run} has no {name} report, as it was settled without the tables for one."
                " docs/reference/monthly-services.md lists them."
            )
        if name is MonthlyReport.INADVERTENT:
            rows = with_balances(rows, reports_before(connection, period, stored_as))
            if rows["opening_mwh"].has_nulls():
                progress(
                    "Notice: a balance is empty where no row of inadvertent_balances leads to it"
                    " through settled months."
                )
        if version is None and period in stale_months(connection):
            print_notices([stale_notice(period)])
    print_frame(rows, output_format)
