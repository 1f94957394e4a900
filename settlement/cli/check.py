"""`check`."""

import sys
from typing import Annotated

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

commands = typer.Typer()


@commands.command()
def check(
    period: PeriodArgument,
    source: SourceOption,
    rules: RulesOption = None,
    output_format: FormatOption = Format.TABLE,
    files: Annotated[
        bool, typer.Option("--files", help="Print a row per file and sheet, not per table.")
    ] = False,
) -> None:
    """Read and validate a period's inputs, and list what became of every file.

    Nothing is stored. If a file or column is not recognized, a draft mapping.toml is printed.

    For a month it checks only the month's own tables. `settle` does the checks that need the days'
    runs.

    The files are listed even if the input is rejected. With CSV or JSON, that list goes to standard
    error and the output has `table, rows, files`. With --files it has `file, table, rows, note`.
    """
    import polars as pl

    from settlement.core.listing import to_table
    from settlement.core.periods import Period
    from settlement.pipeline.calculation import NO_SURPLUS, compute_day
    from settlement.rulebook.loader import load_rules
    from settlement.sources.listing import files_listing
    from settlement.sources.locate import open_source
    from settlement.sources.reader import read_source
    from settlement.sources.suggestion import suggested_mapping
    from settlement.validation.validator import validate

    checked = Period.parse(period)
    in_effect = load_rules(checked.first_day, rules)
    reading = read_source(open_source(source), checked)
    # Where a program reads the output, what is meant for people goes to standard error.
    show = print if output_format == Format.TABLE else progress
    if files:
        print_frame(files_listing(reading), output_format)
    else:
        show(to_table(files_listing(reading)))
    if mapping := suggested_mapping(reading):
        show(f"{mapping}\n")
    sys.stdout.flush()

    inputs = validate(reading, in_effect)
    notices = inputs.notices
    if checked.kind == "day":
        # Some gaps show only when a charge needs the data.
        notices += compute_day(inputs, in_effect, NO_SURPLUS).notices
    print_notices(notices, most=len(notices))
    if not files:
        rows = [(name, table.height, inputs.files(name)) for name, table in inputs.tables.items()]
        print_frame(pl.DataFrame(rows, ["table", "rows", "files"], orient="row"), output_format)
    progress(f"The input for {checked} is valid.")
