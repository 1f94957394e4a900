"""`runs`, `lines`, `prices`, `notices` and `rules`."""

from typing import Annotated, Any

import typer

from settlement.cli.common import (
    Format,
    FormatOption,
    ParticipantOption,
    PeriodArgument,
    RangeArgument,
    RulesOption,
    VersionOption,
    print_frame,
    print_notices,
    progress,
)

commands = typer.Typer()


@commands.command()
def runs(
    period: Annotated[
        str | None, typer.Argument(metavar="[PERIOD]", help="Only this day or month.")
    ] = None,
    output_format: FormatOption = Format.TABLE,
) -> None:
    """List every version of each settled day and month."""
    import polars as pl

    from schemas.columns import INSTANT, MONEY
    from settlement.core.periods import Period
    from settlement.ledger.books.periods import withdrawn_periods
    from settlement.ledger.postgres.database import open_ledger, reading
    from settlement.ledger.runs import list_runs, stale_months

    within = Period.parse(period) if period else None
    with open_ledger() as engine, reading(engine) as connection:
        found, stale = list_runs(connection, within), stale_months(connection)
        withdrawn = withdrawn_periods(connection)
    latest = {run.period: run.version for run in found}
    standing = dict.fromkeys(stale, "stale") | dict.fromkeys(withdrawn, "withdrawn")
    rows = [
        {
            **vars(run),
            "period": str(run.period),
            "status": "superseded"
            if run.version < latest[run.period]
            else standing.get(run.period, "latest"),
            "lines": run.line_count,
        }
        for run in found
    ]
    schema: dict[str, Any] = {
        "period": pl.String,
        "version": pl.Int64,
        "status": pl.String,
        "lines": pl.Int64,
        "opening_surplus": MONEY,
        "closing_surplus": MONEY,
        "recorded_at": INSTANT,
        "program_version": pl.String,
        "reason": pl.String,
    }
    print_frame(
        pl.DataFrame([{name: row[name] for name in schema} for row in rows], schema), output_format
    )


@commands.command()
def lines(
    period: RangeArgument,
    participant: ParticipantOption = None,
    version: VersionOption = None,
    output_format: FormatOption = Format.TABLE,
) -> None:
    """List the lines of a day, a month or any range.

    The monthly charges are listed for each month that lies wholly in it.
    """
    from settlement.core.findings import some
    from settlement.core.periods import Period, parse_range
    from settlement.ledger.postgres.database import open_ledger, reading
    from settlement.ledger.runs import (
        load_lines,
        require_participant,
        runs_covering,
        stale_months,
        stale_notice,
    )

    listed = parse_range(period)
    with open_ledger() as engine, reading(engine) as connection:
        found = runs_covering(connection, listed, version)
        if participant is not None:
            require_participant(connection, found, participant)
        print_frame(load_lines(connection, found, participant), output_format)
        if version is None:
            print_notices(map(stale_notice, filter(listed.holds, stale_months(connection))))
    expected = {*map(Period.day, listed.days), *filter(listed.holds, listed.months)}
    if unsettled := sorted(map(str, expected - {run.period for run in found})):
        progress(f"Notice: not yet settled, and so not listed: {some(unsettled)}.")


@commands.command()
def prices(
    period: RangeArgument,
    market: Annotated[
        str | None, typer.Option(metavar="da|rt", help="Only day-ahead or real-time.")
    ] = None,
    shadow: Annotated[
        bool, typer.Option("--shadow", help="The shadow prices, given or implied by posted ones.")
    ] = False,
    buses: Annotated[
        bool, typer.Option("--buses", help="The reserve prices paid by bus, for each resource.")
    ] = False,
    version: VersionOption = None,
    output_format: FormatOption = Format.TABLE,
) -> None:
    """List the clearing prices by zone, of a settled day or any range."""
    import polars as pl

    from settlement.core.findings import some
    from settlement.core.periods import parse_range
    from settlement.ledger.postgres.database import open_ledger, reading
    from settlement.ledger.runs import load_inputs, load_prices, load_run_rules, runs_covering
    from settlement.pricing.buses import bus_prices
    from settlement.pricing.cascade import with_curve_price
    from settlement.pricing.clearing import shadow_prices

    if market not in (None, "da", "rt"):
        raise typer.BadParameter("must be da or rt.", param_hint="--market")
    if shadow and buses:
        raise typer.BadParameter("cannot go with --shadow.", param_hint="--buses")
    span, days = parse_range(period), []
    with open_ledger() as engine, reading(engine) as connection:
        runs = [run for run in runs_covering(connection, span, version) if run.period.kind == "day"]
        for run in runs:
            if buses:
                inputs = load_inputs(
                    connection, run, ["resources", "da_bus_prices", "rt_bus_prices"]
                )
                days += [bus_prices(inputs, name) for name in ("da", "rt")]
            elif shadow:
                inputs, rules = load_inputs(connection, run), load_run_rules(connection, run)
                days += [
                    with_curve_price(shadow_prices(inputs, name, rules), rules).select(
                        pl.lit(name).alias("market"), pl.all()
                    )
                    for name in ("da", "rt")
                ]
            else:
                days.append(load_prices(connection, run))
    if unsettled := sorted(set(span.days) - {run.period.first_day for run in runs}):
        print_notices(
            [
                "These days are not settled, so they are not listed:"
                f" {some(list(map(str, unsettled)))}."
            ]
        )
    listing = pl.concat(days)
    print_frame(listing.filter(market=market) if market else listing, output_format)


@commands.command()
def notices(
    period: PeriodArgument,
    version: VersionOption = None,
    output_format: FormatOption = Format.TABLE,
) -> None:
    """List the notices recorded with a period's runs."""
    import polars as pl

    from settlement.core.periods import Period
    from settlement.ledger.postgres.database import open_ledger, reading
    from settlement.ledger.runs import load_notices, runs_covering

    listed = Period.parse(period)
    with open_ledger() as engine, reading(engine) as connection:
        rows = [
            (str(run.period), notice.code, notice.participant, notice.message)
            for run in runs_covering(connection, listed, version)
            for notice in load_notices(connection, run)
        ]
    schema = dict.fromkeys(("period", "code", "participant", "message"), pl.String)
    print_frame(pl.DataFrame(rows, schema, orient="row"), output_format)


@commands.command()
def rules(
    day: Annotated[
        str | None, typer.Argument(metavar="[DAY]", help="A market day; today if left out.")
    ] = None,
    overlay: RulesOption = None,
    output_format: FormatOption = Format.TABLE,
) -> None:
    """List the rules in effect, and which are unverified."""
    from datetime import datetime

    import polars as pl

    from settlement.core.periods import NEW_YORK, parse_day
    from settlement.rulebook.loader import load_rules

    in_effect = load_rules(parse_day(day) if day else datetime.now(NEW_YORK).date(), overlay)
    listing = pl.DataFrame(
        {
            "rule": name,
            "value": rule.shown,
            "unit": rule.unit,
            "since": rule.since,
            "status": f"unverified: {rule.unverified}" if rule.unverified else "",
            "source": rule.source,
            "about": rule.about,
        }
        for name, rule in sorted(in_effect.by_name.items())
    )
    print_frame(listing.drop("about") if output_format is Format.TABLE else listing, output_format)
