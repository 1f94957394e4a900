"""`backfill`."""

from typing import Annotated

import typer

from settlement.cli.common import RulesOption, SourceOption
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
    workers: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="How many days to compute at once.")
    ] = None,
    dask: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Compute on this Dask scheduler.")
    ] = None,
) -> None:
    """Settle a range of days, and the months that they complete, as a Prefect flow.

    Run it again to resume: days whose files have not changed are passed over.
    """
    from flows.runtime import use_prefect
    from settlement.periods import Period
    from settlement.pipeline import check_locations
    from settlement.settings import Settings

    first_day, last_day = Period.parse(first).first_day, Period.parse(last or first).last_day
    if last_day < first_day:
        raise SettlementError(f"The last day, {last_day}, is before the first, {first_day}.")
    locations = check_locations(source, str(rules) if rules else None, last_day)
    use_prefect(Settings().home)
    from flows.backfill import backfill

    outcome = backfill(first_day, last_day, *locations, workers=workers, dask=dask)
    if outcome.failed:
        raise SettlementError(outcome.reasons)
