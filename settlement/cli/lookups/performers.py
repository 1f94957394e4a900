"""`performance`, `performers` and `tests-due`."""

from typing import Annotated

import typer

from settlement.cli.common import (
    DayArgument,
    Format,
    FormatOption,
    ParticipantOption,
    RangeArgument,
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
    span: RangeArgument,
    participant: ParticipantOption = None,
    every: Annotated[
        bool, typer.Option("--all", help="Every unit's scores, and not only poor ones.")
    ] = False,
    notices: Annotated[
        bool,
        typer.Option("--notices", help="List the monthly notices, and which are acknowledged."),
    ] = False,
    version: VersionOption = None,
    output_format: FormatOption = Format.TABLE,
) -> None:
    """List the poor performers of a month or any range.

    A unit is scored on its regulation index, on the reserve pickups that it delivered, and on how
    far its output follows its signal. --version gives the scores stored with that version of a
    month.
    """
    import polars as pl

    from settlement.analysis.performers import PerformanceNotice, performance_notices, unit_scores
    from settlement.charges.reviews.performers import REPORT, TYPES
    from settlement.core.periods import parse_month, parse_range
    from settlement.ledger.postgres.database import open_ledger, reading
    from settlement.ledger.runs import (
        get_run,
        load_report,
        require_participant,
        runs_covering,
        stale_months,
        stale_notice,
    )

    period = parse_range(span) if version is None else parse_month(span)
    with open_ledger() as engine, reading(engine) as connection:
        if participant is not None:
            require_participant(connection, runs_covering(connection, period, version), participant)
        if notices:
            types = {
                name: TYPES.get(name, pl.String) for name in PerformanceNotice.__dataclass_fields__
            } | {"recovery_on": pl.Date}
            listing = pl.DataFrame(list(map(vars, performance_notices(connection, period))), types)
        elif version is not None:
            stored = load_report(connection, get_run(connection, period, version), REPORT)
            listing = TYPES.to_frame() if stored is None else stored
        else:
            is_poor = (pl.col("score") < pl.col("threshold")) | (pl.col("notices") > 0)
            listing = unit_scores(connection, period).filter(is_poor | every)
            print_notices(map(stale_notice, filter(period.holds, stale_months(connection))))
    print_frame(
        listing if participant is None else listing.filter(participant=participant), output_format
    )


@commands.command("tests-due")
def list_tests_due(
    participant: ParticipantOption = None, output_format: FormatOption = Format.TABLE
) -> None:
    """List the tests that units owe, soonest first.

    It has each unit's next voltage support and black start tests, with a year's payment at stake,
    and the units that are disqualified until they pass a test.
    """
    from settlement.analysis.performers import tests_due
    from settlement.ledger.postgres.database import open_ledger, reading
    from settlement.ledger.runs import list_runs, require_participant

    with open_ledger() as engine, reading(engine) as connection:
        listing = tests_due(connection)
        if participant is not None:
            require_participant(connection, list_runs(connection, latest=True), participant)
    print_frame(
        listing if participant is None else listing.filter(participant=participant), output_format
    )
