"""`sample`."""

from pathlib import Path
from typing import Annotated

import typer

from settlement.cli.common import progress

commands = typer.Typer()


@commands.command()
def sample(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The source folder to write.")],
    first: Annotated[str, typer.Option("--from", metavar="DAY", help="The first day.")],
    last: Annotated[
        str | None, typer.Option("--to", metavar="DAY", help="The last day, if not the first.")
    ] = None,
    resources: Annotated[
        int, typer.Option(metavar="N", min=1, max=20_000, help="How many resources.")
    ] = 30,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="Chooses the market.")] = 1,
    prices: Annotated[
        Path | None, typer.Option(metavar="DIR", help="NYISO's price files, to build it around.")
    ] = None,
) -> None:
    """Write a made-up market as a source folder."""
    from settlement.core.periods import parse_day
    from settlement.sample.writer import write_sample

    days = write_sample(
        folder, parse_day(first), parse_day(last or first), resources, seed, prices=prices
    )
    progress(f"Wrote {len(days)} day(s) of a made-up market of {resources} resources to {folder}.")
