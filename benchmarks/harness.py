"""Times whole processes, each against a ledger of its own."""

import os
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import astuple, dataclass
from pathlib import Path
from statistics import median

import polars as pl
import psutil
import psycopg

SETTLEMENT = str(Path(sys.executable).with_name("settlement"))
CORE_TABLES = {
    *("participants", "resources", "da_shadow_prices", "rt_shadow_prices", "da_schedules"),
    *("rt_schedules", "loads", "pickups", "events", "agc"),
    *("rates", "voltage_support", "black_start"),
}


@dataclass(frozen=True)
class Timing:
    seconds: float
    cpu_seconds: float
    """With the embedded Postgres's. Other work on the machine moves it far less than `seconds`."""
    peak_mb: float
    """Of the process itself, or its largest child. Postgres is not counted."""
    out: str = ""

    def __str__(self) -> str:
        return f"{self.seconds:.2f} s ({self.cpu_seconds:.2f} of CPU), {self.peak_mb:,.0f} MB"


def timed(*command: object, may_fail: bool = False, aloud: bool = False) -> Timing:
    """If `aloud`, its progress shows as it comes."""
    watched = [sys.executable, "-m", "benchmarks.stopwatch", *map(str, command)]
    before = _postgres_seconds()
    errors = None if aloud else subprocess.PIPE
    done = subprocess.run(watched, stdout=subprocess.PIPE, stderr=errors, text=True, check=False)
    if done.returncode and not may_fail:
        sys.exit(f"{command} failed:\n{done.stdout[-2000:]}{done.stderr or ''}")
    out, _, figures = done.stdout.rstrip().rpartition("\n")
    seconds, cpu_seconds, peak_mb = map(float, figures.split())
    return Timing(seconds, cpu_seconds + max(_postgres_seconds() - before, 0), peak_mb, out)


def _postgres_seconds() -> float:
    record = Path(os.environ.get("SETTLEMENT_HOME", ""), "postgres/server/data/postmaster.pid")
    while record.exists() and psutil.pid_exists(pid := int(record.read_text().split()[0])):
        with suppress(psutil.NoSuchProcess):  # a child has just ended, so count again
            server = psutil.Process(pid)
            return sum(sum(each.cpu_times()[:4]) for each in [server, *server.children()])
    return 0


def settlement(*arguments: object, may_fail: bool = False, aloud: bool = False) -> Timing:
    return timed(SETTLEMENT, *arguments, may_fail=may_fail, aloud=aloud)


def floor(source: Path, day: str, url: str, lines: object) -> Timing:
    timing = timed(sys.executable, "-m", "benchmarks.floor", source, day, url, lines)
    with psycopg.connect(url) as connection:
        connection.execute("DROP TABLE floor_lines")
    return timing


def typical(timings: Iterable[Timing]) -> Timing:
    """The median times, and the highest peak."""
    seconds, cpu_seconds, peaks, _ = zip(*map(astuple, timings), strict=True)
    return Timing(median(seconds), median(cpu_seconds), max(peaks))


def ledger_megabytes(url: str) -> float:
    with psycopg.connect(url) as connection:
        (size,) = connection.execute("SELECT pg_database_size(current_database())").fetchone()
    return size / 2**20


@contextmanager
def scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="bench-") as folder:
        yield Path(folder)


@contextmanager
def new_ledger(kept_in: Path | None = None) -> Iterator[str]:
    """An embedded ledger, running and migrated, that commands will use. Yields its URL."""
    os.environ.pop("SETTLEMENT_DATABASE_URL", None)
    outer = os.environ.get("SETTLEMENT_HOME", "")
    with scratch() as home:
        os.environ["SETTLEMENT_HOME"] = str(kept_in or home)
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
            _busier(pl.read_csv(path, infer_schema=False)).write_csv(path)
    return folder


def _busier(table: pl.DataFrame) -> pl.DataFrame:
    """The sample's 700 units give 80,000 lines a day; with more awards and failures, 100,000."""
    delivered, spin, nonsync = (
        pl.col(name).cast(pl.Float64) for name in ("delivered_mw", "spin_mw", "nonsync_mw")
    )
    if "delivered_mw" in table.columns:
        return table.with_columns((delivered * 0.9).round(1))
    also_nonsync = pl.when(pl.col("resource").str.contains("[0-6]$")).then(spin / 2)
    nonsync = pl.max_horizontal(nonsync, also_nonsync).round(1)
    return table.drop("synchronised").with_columns(nonsync_mw=nonsync)


def rows_in(folder: Path, day: str) -> int:
    return sum(path.read_bytes().count(b"\n") - 1 for path in (folder / day).glob("*.csv"))


def report(what: str, found: object, target: str = "") -> None:
    print(
        f"{what:<52} {found!s:<36} {f'(target: {target})' if target else ''}".rstrip(), flush=True
    )
