"""Options and output that the commands share."""

import sys
from collections.abc import Iterable
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    import polars as pl


class Format(StrEnum):
    TABLE = "table"
    CSV = "csv"
    JSON = "json"


PeriodArgument = Annotated[
    str, typer.Argument(metavar="PERIOD", help="A day (2019-05-29) or a month (2019-05).")
]
RangeArgument = Annotated[
    str,
    typer.Argument(
        metavar="RANGE", help="A day, a month, a year, or FROM..TO (2019-05-20..2019-05-26)."
    ),
]
DayArgument = Annotated[str, typer.Argument(metavar="DAY", help="A market day (2019-05-29).")]
SourceOption = Annotated[
    str,
    typer.Option(
        "--source", metavar="SRC", help="A folder of inputs, a workbook, or a sources file."
    ),
]
RulesOption = Annotated[
    Path | None, typer.Option("--rules", metavar="FILE", help="A TOML overlay on the rulebook.")
]
FormatOption = Annotated[Format, typer.Option("--format", help="How to print the listing.")]
ParticipantOption = Annotated[
    str | None, typer.Option("--participant", metavar="P", help="Only this participant.")
]
VersionOption = Annotated[
    int | None,
    typer.Option("--version", metavar="N", min=1, help="Use this version instead of the latest."),
]


def print_frame(frame: "pl.DataFrame", output_format: Format = Format.TABLE) -> None:
    from settlement.core.listing import FORMATS

    sys.stdout.write(FORMATS[output_format](frame))


def progress(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def print_notices(notices: Iterable[object], most: int = 20, see: str = "notices") -> None:
    messages = list(map(str, notices))
    for message in messages[:most]:
        progress(f"Notice: {message}")
    if len(messages) > most:
        progress(f"... and {len(messages) - most:,} more notices; see `settlement {see}`.")
