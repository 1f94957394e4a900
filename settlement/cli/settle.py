"""`settle`."""

from typing import TYPE_CHECKING

import typer

from settlement.cli.common import (
    Format,
    FormatOption,
    PeriodArgument,
    RulesOption,
    SourceOption,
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
    form: FormatOption = Format.TABLE,
) -> None:
    """Settle a day, or a month's own charges."""
    from settlement.core.periods import Period
    from settlement.ledger.postgres.database import open_ledger, reading
    from settlement.ledger.runs import load_notices, load_totals, stale_months, stale_notice
    from settlement.pipeline import runner
    from settlement.sources.locate import open_source

    settled, inputs = Period.parse(period), open_source(source)
    with open_ledger() as engine:
        own, *carried = runner.settle(engine, settled, inputs, rules)
        with reading(engine) as connection:
            print_notices(load_notices(connection, own.run))
            totals = load_totals(connection, [own.run])
            stale = stale_months(connection)
    print_frame(totals_by_charge(totals), form)
    if own.is_new:
        progress(f"Recorded {own.run}: {own.run.line_count:,} lines.")
    else:
        progress(f"Nothing has changed: {own.run} stands.")
    for later in carried:
        progress(f"Recorded {later.run}, as the regulation {later.run.reason}.")
    for month in stale:
        progress(stale_notice(month))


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
