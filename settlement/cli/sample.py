"""`sample`."""

from pathlib import Path
from typing import Annotated

import typer

from settlement.cli.common import print_notices, progress

commands = typer.Typer()


@commands.command()
def sample(
    target: Annotated[
        Path,
        typer.Argument(metavar="DIR", help="The source folder to write, or a workbook (.xlsx)."),
    ],
    first: Annotated[
        str | None,
        typer.Option("--from", metavar="DAY", help="The first day. A folder needs it."),
    ] = None,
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
    """Write a sample market as a source folder, or one company's workbook to fill in."""
    from settlement.core.periods import parse_day
    from settlement.sample.workbook import EXAMPLE_DAY, write_workbook
    from settlement.sample.writer import write_sample

    def notify(message: str) -> None:
        print_notices([message])

    if target.suffix.lower() == ".xlsx":
        if last not in (None, first):
            raise typer.BadParameter("A workbook is written for one day.", param_hint="--to")
        day = parse_day(first) if first else EXAMPLE_DAY
        write_workbook(target, day, prices, notify)
        progress(f"Wrote {target} with two sample units on {day}. Its first sheet says what to do.")
        return
    if first is None:
        raise typer.BadParameter("Give the first day of the market.", param_hint="--from")
    days = write_sample(
        target, parse_day(first), parse_day(last or first), resources, seed, prices, notify
    )
    progress(f"Wrote {len(days)} day(s) of a sample market of {resources} resources to {target}.")
