"""`settle` and `omissions`."""

from typing import TYPE_CHECKING

import typer

from settlement.cli.common import (
    Format,
    FormatOption,
    PeriodArgument,
    RulesOption,
    SourceOption,
    VersionOption,
    print_frame,
    print_notices,
    progress,
)

if TYPE_CHECKING:
    import polars as pl

commands = typer.Typer()


@commands.command()
def settle(
    period: PeriodArgument,
    source: SourceOption,
    rules: RulesOption = None,
    output_format: FormatOption = Format.TABLE,
) -> None:
    """Settle or resettle a day, or the monthly charges.

    It needs no Prefect server. Unlike a nightly run, it goes ahead when data has been lost since
    the last version, and says what was lost and how many dollars moved.
    """
    from settlement.core.periods import Period
    from settlement.holds.checks import notices_after
    from settlement.ledger.postgres.database import open_ledger, reading
    from settlement.ledger.runs import load_notices, load_totals
    from settlement.pipeline import runner
    from settlement.pipeline.changes import what_moved
    from settlement.pipeline.completeness.check import CompletenessCheck
    from settlement.sources.locate import open_source

    settled, inputs = Period.parse(period), open_source(source)
    with open_ledger() as engine:
        check = CompletenessCheck(engine, source, None, "none")
        own, *carried = runner.settle(engine, settled, inputs, rules, check.review)
        with reading(engine) as connection:
            print_notices(load_notices(connection, own.run))
            totals = load_totals(connection, [own.run])
            moved = what_moved(connection, own.run) if own.is_new else []
            warnings = notices_after(connection, [settled] if own.is_new else [])
    print_frame(totals_by_charge(totals), output_format)
    if own.is_new:
        progress(f"Recorded {own.run}: {own.run.line_count:,} lines.")
    else:
        progress(f"Nothing has changed: {own.run} remains in effect.")
    for message in (*(f"Lost: {loss}" for loss in check.missing), *moved):
        progress(message)
    for later in carried:
        progress(f"Recorded {later.run}, as the regulation {later.run.reason}.")
    print_notices(warnings, see="holds")


@commands.command()
def omissions(
    period: PeriodArgument,
    version: VersionOption = None,
    output_format: FormatOption = Format.TABLE,
) -> None:
    """List the charges that were missing an input.

    Where `is_calculated` is true, the charge uses an assumption, or leaves that resource out.
    """
    import polars as pl

    from settlement.core.periods import Period
    from settlement.ledger.postgres.database import open_ledger, reading
    from settlement.ledger.runs import runs_covering
    from settlement.pipeline.runner import omissions_of

    with open_ledger() as engine, reading(engine) as connection:
        listed = [
            omissions_of(connection, run).select(pl.lit(str(run.period)).alias("period"), pl.all())
            for run in runs_covering(connection, Period.parse(period), version)
        ]
    rows = pl.concat(listed).with_columns(missing_input="wants", is_calculated="made")
    # CSV and JSON keep the columns' first names beside the new ones.
    print_frame(
        rows.drop("wants", "made") if output_format is Format.TABLE else rows, output_format
    )


def totals_by_charge(totals: "pl.DataFrame") -> "pl.DataFrame":
    """The sum of each charge, by service and then in the registry's order."""
    import polars as pl

    from settlement.charges.registry import CHARGES

    registry = pl.DataFrame(
        [(charge.service, charge.name) for charge in CHARGES.values()],
        ["service", "charge"],
        orient="row",
    )
    sums = totals.group_by("charge").agg(pl.col("amount").sum())
    return registry.join(sums, on="charge", maintain_order="left").sort(
        "service", maintain_order=True
    )
