"""Options and output that the `study` commands share."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from settlement.cli.common import progress
from settlement.core.errors import SettlementError

if TYPE_CHECKING:
    import polars as pl

    from settlement.market_design.clearing.real_time.market import RealTimeRun


Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder to write.")]
Tables = Annotated[
    Path | None, typer.Option("--source", metavar="DIR", help="A folder of the study's tables.")
]
Sample = Annotated[bool, typer.Option("--sample", help="Use sample data.")]
Template = Annotated[
    Path | None,
    typer.Option("--template", metavar="DIR", help="Also write the sample's inputs here, to edit."),
]
RealTime = Annotated[
    bool, typer.Option("--real-time", help="Also clear the five-minute market, from offers.")
]
DisturbanceSeed = Annotated[
    int | None,
    typer.Option(
        "--seed", metavar="N", min=0, help="Draw real time's load errors and outages, if not given."
    ),
]


Seeds = Annotated[
    int | None,
    typer.Option(
        "--seeds",
        metavar="N",
        help="Repeat real time for N seeds on all cores, and give each change with its spread.",
    ),
]


def check_folders(out: Path, source: Path | None, sample: bool, template: Path | None) -> None:
    """For a study that reads its own tables, or else uses its sample."""
    from settlement.market_design.folder import keep_apart

    if sample == (source is not None):
        raise SettlementError("Give either --source DIR or --sample.")
    if template and not sample:
        raise SettlementError("--template writes the sample's inputs, so it needs --sample.")
    if inputs := source or template:
        keep_apart(out, inputs)


def real_time_market(
    wanted: bool, seed: int | None, seeds: int | None = None, calls: "pl.DataFrame | None" = None
) -> "RealTimeRun | None":
    from settlement.market_design.clearing.real_time.market import real_time_run

    run = real_time_run(wanted, seed, seeds)
    bar = partial(with_progress_bar, label="Clearing real time")
    return run and replace(run, calls=calls, track=bar)


def with_progress_bar(steps: Sequence[int], label: str) -> Iterable[int]:
    from rich.console import Console
    from rich.progress import track

    return track(steps, label, console=Console(stderr=True))


def finish(notices: Iterable[object], page: Path) -> None:
    for notice in notices:
        progress(f"Notice: {notice}")
    progress(f"The report is {page}.")
