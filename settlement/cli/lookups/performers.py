"""`performance` and `performers`."""

from typing import Annotated

import typer

from settlement.cli.common import (
    DayArgument,
    Format,
    FormatOption,
    ParticipantOption,
    VersionOption,
    print_frame,
    print_notices,
)

commands = typer.Typer()


@commands.command()
def performance(
    day: DayArgument,
    participant: ParticipantOption = None,
    control_area: Annotated[
        bool,
        typer.Option("--control-area", help="The control area's index, under reinstated charges."),
    ] = False,
    version: VersionOption = None,
    output_format: FormatOption = Format.TABLE,
) -> None:
    """List a settled day's regulation performance indices."""
    from settlement.charges.regulation import deviation
    from settlement.charges.regulation import performance as indices
    from settlement.core.errors import SettlementError
    from settlement.core.periods import Period, parse_day
    from settlement.ledger.postgres.database import open_ledger, reading
    from settlement.ledger.runs import get_run, load_report, require_participant

    if control_area and participant is not None:
        raise typer.BadParameter("cannot go with --control-area.", param_hint="--participant")
    period = Period.day(parse_day(day))
    with open_ledger() as engine, reading(engine) as connection:
        run = get_run(connection, period, version)
        if participant is not None:
            require_participant(connection, [run], participant)
        listing = load_report(connection, run, deviation.REPORT if control_area else indices.REPORT)
    if listing is None:
        if control_area:
            raise SettlementError(f"{run} made no deviation charges, and so has no such index.")
        listing = indices.TYPES.to_frame()
    print_frame(
        listing if participant is None else listing.filter(participant=participant), output_format
    )


@commands.command()
def performers(
    month: Annotated[str, typer.Argument(metavar="MONTH", help="A settled month (2019-05).")],
    participant: ParticipantOption = None,
    version: VersionOption = None,
    output_format: FormatOption = Format.TABLE,
) -> None:
    """List a settled month's poor performers."""
    from settlement.charges.reviews.performers import REPORT, TYPES
    from settlement.core.periods import parse_month
    from settlement.ledger.postgres.database import open_ledger, reading
    from settlement.ledger.runs import (
        get_run,
        load_report,
        require_participant,
        runs_covering,
        stale_months,
        stale_notice,
    )

    period = parse_month(month)
    with open_ledger() as engine, reading(engine) as connection:
        run = get_run(connection, period, version)
        if participant is not None:
            require_participant(connection, runs_covering(connection, period, version), participant)
        listing = load_report(connection, run, REPORT)
        if version is None and period in stale_months(connection):
            print_notices([stale_notice(period)])
    listing = TYPES.to_frame() if listing is None else listing
    print_frame(
        listing if participant is None else listing.filter(participant=participant), output_format
    )
