"""`backfill`."""

from typing import Annotated

import typer

from settlement.cli.common import RulesOption, SourceOption, progress
from settlement.errors import SettlementError

commands = typer.Typer()


@commands.command()
def backfill(
    first: Annotated[str, typer.Argument(metavar="FROM", help="The first day, or a month.")],
    source: SourceOption,
    last: Annotated[
        str | None, typer.Argument(metavar="[TO]", help="The last day or month.")
    ] = None,
    rules: RulesOption = None,
) -> None:
    """Settle a range of days, and the months that they complete, as a Prefect flow."""
    from flows.runtime import use_prefect
    from settlement.periods import Period
    from settlement.settings import Settings

    first_day, last_day = Period.parse(first).first_day, Period.parse(last or first).last_day
    if last_day < first_day:
        raise SettlementError(f"The last day, {last_day}, is before the first, {first_day}.")
    use_prefect(Settings().home)
    from flows.backfill import backfill as backfill_flow

    outcome = backfill_flow(first_day, last_day, source, str(rules) if rules else None)
    progress(f"Recorded {sum(item.is_new for item in outcome.recorded)} new version(s).")
    if outcome.failed:
        periods = ", ".join(map(str, outcome.failed))
        raise SettlementError("\n".join([*outcome.failed.values(), f"Not settled: {periods}."]))
