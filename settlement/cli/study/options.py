"""Options and output that the `study` commands share."""

from collections.abc import Iterable
from pathlib import Path
from typing import Annotated

import typer

from settlement.cli.common import progress
from settlement.core.errors import SettlementError

Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="The folder to write.")]
Tables = Annotated[
    Path | None, typer.Option("--source", metavar="DIR", help="A folder of the study's tables.")
]
Sample = Annotated[bool, typer.Option("--sample", help="Use made-up data.")]
Template = Annotated[
    Path | None,
    typer.Option("--template", metavar="DIR", help="Also write the sample's inputs here, to edit."),
]


def check_folders(out: Path, source: Path | None, sample: bool, template: Path | None) -> None:
    """For a study that reads its own tables, or else makes them up."""
    from settlement.market_design.folder import keep_apart

    if sample == (source is not None):
        raise SettlementError("Give either --source DIR or --sample.")
    if template and not sample:
        raise SettlementError("--template writes the sample's inputs, so it needs --sample.")
    if inputs := source or template:
        keep_apart(out, inputs)


def finish(notices: Iterable[object], page: Path) -> None:
    for notice in notices:
        progress(f"Notice: {notice}")
    progress(f"The report is {page}.")
