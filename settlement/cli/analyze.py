"""`analyze`."""

from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from settlement.cli.common import (
    Format,
    FormatOption,
    ParticipantOption,
    RangeArgument,
    RulesOption,
    print_frame,
    print_notices,
    progress,
)

commands = typer.Typer()


class By(StrEnum):
    RESOURCE = "resource"
    CHARGE = "charge"
    SERVICE = "service"
    PARTICIPANT = "participant"
    DAY = "day"
    MONTH = "month"


@commands.command()
def analyze(
    span: RangeArgument,
    against: Annotated[
        str | None, typer.Option(metavar="RANGE", help="An earlier range to compare it with.")
    ] = None,
    by: Annotated[By, typer.Option(help="What each row is.")] = By.SERVICE,
    participant: ParticipantOption = None,
    resource: Annotated[str | None, typer.Option(metavar="R", help="Only this resource.")] = None,
    source: Annotated[
        str | None,
        typer.Option(metavar="SRC", help="Settle these inputs in memory, with no ledger."),
    ] = None,
    rules: RulesOption = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A one-page report (.html), or the tables (.xlsx)."),
    ] = None,
    output_format: FormatOption = Format.TABLE,
) -> None:
    """Say what a range earned and cost, and why that changed.

    Alone, it gives dollars, quantities, unit prices, the cost of performance and the trend. With
    --against, each row's change is split into volume, price, performance and other.
    """
    from settlement.analysis.answer import analyze_range
    from settlement.analysis.reports import write_analysis
    from settlement.charges import uplift

    found = analyze_range(span, against, by, participant, resource, source, rules)
    print_notices(found.notices)
    rows = found.rows
    if output_format is Format.TABLE:
        rows = rows.select(column for column in rows if column.count())
        if "service" in rows.columns:
            rows = rows.with_columns(rows["service"].replace(uplift.SERVICE, "Uplift"))
    print_frame(rows, output_format)
    progress(found.sentence)
    if out:
        write_analysis(found, out)
        progress(f"Wrote {out}.")
