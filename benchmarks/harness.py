"""Times whole processes, each against a ledger of its own."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from statistics import median

import polars as pl

SETTLEMENT = str(Path(sys.executable).with_name("settlement"))
CORE_TABLES = {
    *("participants", "resources", "da_shadow_prices", "rt_shadow_prices", "da_schedules"),
    *("rt_schedules", "loads", "pickups", "events", "agc"),
    *("rates", "voltage_support", "black_start"),
}


@dataclass(frozen=True)
class Timing:
    seconds: float
    peak_mb: float
    """Of the process itself, or its largest child. Postgres is not counted."""
    out: str = ""

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s, {self.peak_mb:,.0f} MB"


def timed(*command: object) -> Timing:
    watched = [sys.executable, "-m", "benchmarks.stopwatch", *map(str, command)]
    done = subprocess.run(watched, capture_output=True, text=True, check=False)
    if done.returncode:
        sys.exit(f"{command} failed:\n{done.stderr}")
    out, _, figures = done.stdout.rstrip().rpartition("\n")
    seconds, peak_mb = map(float, figures.split())
    return Timing(seconds, peak_mb, out)


def settlement(*arguments: object) -> Timing:
    return timed(SETTLEMENT, *arguments)


def floor(source: Path, day: str, url: str, run: int, lines: object) -> Timing:
    return timed(sys.executable, "-m", "benchmarks.floor", source, day, url, run, lines)


def typical(timings: Iterable[Timing]) -> Timing:
    """The median time, and the highest peak."""
    runs = list(timings)
    return Timing(median(run.seconds for run in runs), max(run.peak_mb for run in runs))


@contextmanager
def scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="bench-") as folder:
        yield Path(folder)


@contextmanager
def new_ledger() -> Iterator[str]:
    """An empty embedded ledger, running and migrated, that commands will use. Yields its URL."""
    os.environ.pop("SETTLEMENT_DATABASE_URL", None)
    outer = os.environ.get("SETTLEMENT_HOME", "")
    with scratch() as home:
        os.environ["SETTLEMENT_HOME"] = str(home)
        settlement("runs")
        try:
            yield settlement("db", "url").out.strip()
        finally:
            settlement("db", "stop")
            os.environ["SETTLEMENT_HOME"] = outer


def sample(folder: Path, first: str, last: str, resources: int, *, core_only: bool) -> Path:
    """`core_only` leaves out bids, LBMPs and the other tables of the smaller charges."""
    settlement("sample", folder, "--from", first, "--to", last, "--resources", resources)
    for path in list(folder.rglob("*.csv")):
        if core_only and path.stem not in CORE_TABLES:
            path.unlink()
        elif core_only and path.stem in ("da_schedules", "rt_schedules", "pickups"):
            _busier(pl.read_csv(path, infer_schema_length=None)).write_csv(path)
    return folder


def _busier(table: pl.DataFrame) -> pl.DataFrame:
    """The sample's 700 units give 80,000 lines a day; with more awards and failures, 100,000."""
    if "delivered_mw" in table.columns:
        return table.with_columns((pl.col("delivered_mw") * 0.9).round(1))
    also_nonsync = pl.when(pl.col("resource").str.contains("[0-6]$")).then(pl.col("spin_mw") / 2)
    nonsync = pl.max_horizontal("nonsync_mw", also_nonsync).round(1)
    return table.drop("synchronised").with_columns(nonsync_mw=nonsync)


def rows_in(folder: Path, day: str) -> int:
    return sum(path.read_bytes().count(b"\n") - 1 for path in (folder / day).glob("*.csv"))


def report(what: str, found: object, target: str = "") -> None:
    print(
        f"{what:<52} {found!s:<28} {f'(target: {target})' if target else ''}".rstrip(), flush=True
    )
