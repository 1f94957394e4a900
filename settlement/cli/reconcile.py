"""`reconcile`, `sample-bill` and `market-totals`."""

import re
import shlex
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from settlement.cli.common import (
    Format,
    FormatOption,
    PeriodArgument,
    RulesOption,
    VersionOption,
    print_frame,
    progress,
)
from settlement.cli.own_data import OwnSourceOption, settled_runs
from settlement.core.errors import SettlementError

if TYPE_CHECKING:
    from settlement.reconcile.reconciliation import BillCheck

commands = typer.Typer()

DIFFERENCES_FOUND = 3
"""The exit code, apart from an error's 1 and a usage error's 2."""
MOST_UNCHECKED = 20

_FOR_PEOPLE = (
    *("status", "participant", "resource", "charge", "day", "hour", "previous", "ours", "theirs"),
    *("difference", "from_price", "from_quantity", "cause", "outcome", "wants", "unverified"),
)


def parse_tolerance(text: str) -> Decimal:
    if not re.fullmatch(r"[0-9]{1,12}(\.[0-9]{1,6})?|\.[0-9]{1,6}", text):
        raise typer.BadParameter(
            "must be dollars, zero or more, such as 0.01.", param_hint="--tolerance"
        )
    return Decimal(text)


@contextmanager
def printing_a_draft_mapping() -> Iterator[None]:
    from settlement.reconcile.reconciliation import MappingNeededError

    try:
        yield
    except MappingNeededError as needed:
        print(needed.mapping, end="", flush=True)
        next_step = "Save the one printed here, read it, and give it with --mapping."
        raise SettlementError(f"{needed.reason} {next_step}") from None


@commands.command()
def reconcile(
    period: PeriodArgument,
    bill: Annotated[
        list[Path], typer.Argument(metavar="BILL...", help="The bill's CSV or XLSX files.")
    ],
    source: OwnSourceOption = None,
    mapping_file: Annotated[
        Path | None,
        typer.Option("--mapping", metavar="FILE", help="Its columns, codes and sign, in TOML."),
    ] = None,
    participant: Annotated[
        str | None, typer.Option(metavar="P", help="Whose bill it is, if there are several.")
    ] = None,
    previous: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="An earlier version of the bill. Repeat for each file."),
    ] = None,
    tolerance: Annotated[
        str, typer.Option(metavar="DOLLARS", help="A line this close counts as matched.")
    ] = "0.00",
    out: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Write a report (.html) or a dispute (.xlsx), or both."),
    ] = None,
    addressee: Annotated[
        str | None, typer.Option("--to", metavar="NAME", help="The dispute's addressee.")
    ] = None,
    every_line: Annotated[bool, typer.Option("--all", help="List matched lines too.")] = False,
    findings: Annotated[
        bool, typer.Option("--findings", help="List a row for each incident, not for each line.")
    ] = False,
    version: VersionOption = None,
    rules: RulesOption = None,
    output_format: FormatOption = Format.TABLE,
) -> None:
    """Check a bill against our own calculation. Exits with 3 if they differ.

    With --source, a month is checked as far as its data goes, but wrong data is rejected, with exit
    code 1. Without it, every period on the bill must be settled in the ledger.

    The largest difference comes first. It is theirs less ours, and days and hours are numbered as
    on the bill. CSV and JSON add both sides' quantities and prices, the bill's rows and a detail.
    """
    from settlement.core.periods import Period
    from settlement.reconcile import reconciliation
    from settlement.reconcile.bill.reader import bill_files
    from settlement.reconcile.reports import summary
    from settlement.reconcile.reports.files import write_report
    from settlement.system.progress import showing

    within, allowed = Period.parse(period), parse_tolerance(tolerance)
    files, earlier = bill_files(bill), bill_files(previous or [])
    for path in out or []:
        _check_out(path, [*bill, *(previous or []), *([Path(source)] if source else [])])
    with settled_runs(within, source, rules, version) as covering:
        with printing_a_draft_mapping(), showing("Checking the bill"):
            found = reconciliation.reconcile(
                covering,
                files,
                mapping_file,
                participant=participant,
                tolerance=allowed,
                previous=earlier,
            )
        for path in out or []:
            with showing(f"Writing {path}"):
                write_report(found, path, addressee)
    for notice in (*summary.notices(found), *found.advice):
        progress(f"Notice: {notice}")
    if findings:
        print_frame(found.findings, output_format)
    else:
        _list(found, output_format, every_line)
    for line in (*summary.in_text(found), *(f"Wrote {path}." for path in out or [])):
        progress(line)
    if found.differences.height:
        raise typer.Exit(DIFFERENCES_FOUND)


def _check_out(out: Path, inputs: list[Path]) -> None:
    is_input = out.exists() and any(path.exists() and out.samefile(path) for path in inputs)
    if is_input or out.suffix.lower() not in (".html", ".xlsx"):
        message = "must end in .html or .xlsx, and not be the bill or the source."
        raise typer.BadParameter(message, param_hint="--out")


def _list(found: "BillCheck", output_format: Format, every_line: bool) -> None:
    import polars as pl

    listed = found.lines if found.versions is None else found.versions
    if not every_line:
        unmatched = [found.differences, found.not_checked]
        listed = pl.concat(unmatched) if found.changes is None else found.changes
    if output_format is not Format.TABLE:
        print_frame(listed, output_format)
        return
    if not every_line and found.changes is None and found.not_checked.height > MOST_UNCHECKED:
        listed = found.differences  # the summary gives the rest by missing input
    shown = [name for name in _FOR_PEOPLE if name in listed.columns and listed[name].count()]
    if listed.height:
        print_frame(
            listed.select(shown).drop([] if found.participants.height > 1 else "participant")
        )
        sys.stdout.flush()


@commands.command()
def sample_bill(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The folder to write.")],
    resources: Annotated[
        int, typer.Option(metavar="N", min=4, max=500, help="How many resources.")
    ] = 4,
) -> None:
    """Write a sample supplier's month: its data, a bill with mistakes, and the true-up."""
    from settlement.sample.bill import BILL, DATA, MAPPING, MONTH, write_sample_bill
    from settlement.system.progress import showing

    with showing("Writing the sample"):
        write_sample_bill(folder, resources)
    bill, data, mapping = (shlex.quote(str(folder / name)) for name in (BILL, DATA, MAPPING))
    progress(
        f"Wrote a sample supplier's data and bill to {folder}. Check the bill with:\n  settlement"
        f" reconcile {MONTH} {bill} --source {data} --mapping {mapping} --out report.html"
    )


@commands.command()
def market_totals(
    period: PeriodArgument,
    version: VersionOption = None,
    output_format: FormatOption = Format.TABLE,
) -> None:
    """List the market's hourly load and pools.

    From these a load can check its own charges.
    """
    from settlement.core.findings import some
    from settlement.core.periods import Period
    from settlement.reconcile import totals

    listed = Period.parse(period)
    with settled_runs(listed, None, None, version) as covering:
        print_frame(totals.market_totals(covering), output_format)
    settled = {run.period for run in covering.runs}
    if unsettled := [str(day) for day in listed.days if Period.day(day) not in settled]:
        progress(f"Notice: not listed, because not yet settled: {some(unsettled)}.")
    if listed not in settled or covering.is_stale:
        progress(f"Notice: the monthly pools are left out until {listed} is settled or resettled.")
