"""`check`."""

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
    form: FormatOption = Format.TABLE,
) -> None:
    """Read and validate a period's inputs. Nothing is stored."""
    import polars as pl

    from settlement.core.periods import Period
    from settlement.pipeline.calculation import NO_SURPLUS, compute_day
    from settlement.rulebook.loader import load_rules
    from settlement.sources.locate import open_source
    from settlement.sources.reader import read_source
    from settlement.validation.validator import validate

    checked = Period.parse(period)
    in_force = load_rules(checked.first_day, rules)
    inputs = validate(read_source(open_source(source), checked), in_force)
    notices = inputs.notices
    if checked.kind == "day":
        # Some gaps show only when a charge needs the data.
        notices += compute_day(inputs, in_force, NO_SURPLUS).notices
    print_notices(notices, most=len(notices))
    rows = [(name, table.height, inputs.files(name)) for name, table in inputs.tables.items()]
    print_frame(pl.DataFrame(rows, ["table", "rows", "files"], orient="row"), form)
    progress(f"The input for {checked} is valid.")
